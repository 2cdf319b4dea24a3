"""What `information_rate` found: in words, in warnings, and in tables of the grid and of bursts."""

from dataclasses import replace

import numpy as np

from ...report.sentences import extremes, first_sentences, format_metric, in_named_conditions
from ...report.study import Findings, Metric, Outcome, Study, Table
from ...results.csv_text import as_csv
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.responses import BurstResponse, burst_response
from ...synapses.sensor import CalciumDrivenModel
from .grid import FALSE_DISCOVERY_RATE, PoolGrid, quartiles, typical_outcome
from .settings import FEWEST_PASSES_PER_LEVEL, InformationRateSettings

TESTS_FILE = "facilitation_tests.csv"
METRICS = {
    "relative_information": Metric(
        "Relative information", "The fraction of the input's information that the releases carry."
    ),
    "bits_per_s": Metric(
        "Information (bit/s)", "What the number of releases in a time step tells about the signal."
    ),
    "bits_per_vesicle": Metric(
        "Information per vesicle (bit)", "The information divided by the release rate."
    ),
    "releases_per_s": Metric("Release rate (vesicles/s)", "The vesicles that the synapse spends."),
    "cost": Metric(
        "Cost E (vesicles/s)",
        "The release rate divided by the relative information, as the paper defines it.",
    ),
    "releases_per_bit": Metric("Vesicles per bit", "The release rate divided by the information."),
    "bias_bits_per_s": Metric(
        "Bias of the information (bit/s)",
        "How much too high the information comes out in runs of this length. It is not subtracted.",
        diagnostic=True,
    ),
    "input_bits_per_s": Metric(
        "Input entropy (bit/s)",
        "The information in the signal, which is the most that a synapse could transmit.",
        diagnostic=True,
    ),
}
LARGEST_TRUSTED_BIAS = 0.05  # as a share of the estimate
BURST_SPIKES, BURST_TRIALS = 30, 4000
TABLED_BURST_SIZES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20)


def finding(study: Study[InformationRateSettings]) -> str:
    """How much is transmitted, at what price in vesicles, and what facilitation adds."""
    outcomes = study.outcomes
    if all(np.isnan(outcome.metrics["relative_information"]) for outcome in outcomes):
        rate = extremes(outcomes, "releases_per_s", "vesicles per second")
        return (
            f"The input held no signal, so there was nothing to transmit. The release rate {rate}."
        )
    if len(outcomes) > 1:
        return first_sentences(
            "The part of the input's information that the synapse transmits "
            f"{extremes(outcomes, 'relative_information', '%')}.",
            _gain_from_facilitation(study)
            or f"The information per vesicle {extremes(outcomes, 'bits_per_vesicle', 'bits')}.",
        )
    (only,) = outcomes
    if not only.metrics["releases_per_s"]:
        return "The synapse never released, so it transmitted no information."
    return (
        f"The synapse transmits {format_metric(only, 'bits_per_s', 'bits per second')}, which is "
        f"{format_metric(only, 'relative_information', '%')} of the information in its input. "
        f"Each vesicle carries {format_metric(only, 'bits_per_vesicle', 'bits')}. "
        f"About {only.metrics['bias_bits_per_s']:.2g} bits per second of the estimate is bias."
    )


def _gain_from_facilitation(study: Study[InformationRateSettings]) -> str:
    rows = [row for row in study.rows("facilitation") if np.isfinite(row["median_change_percent"])]
    if not rows or not (grid := PoolGrid.of(study)):
        return ""
    changes = sorted(row["median_change_percent"] for row in rows)
    ends = " to ".join(dict.fromkeys(f"{changes[end]:+,.0f}%" for end in (0, -1)))
    better, worse, alike = (
        sum(row[name] for row in rows) for name in ("better", "worse", "not_significant")
    )
    return (
        f"Against a static synapse, facilitation with gain {grid.gains[grid.reference]:g} changes "
        f"it by {ends}, as the median for each pv0. Of {better + worse + alike:,} comparisons, "
        f"{better:,} show a significant rise and {worse:,} a fall, at a false discovery rate of "
        f"{FALSE_DISCOVERY_RATE:g}."
    )


def findings(study: Study[InformationRateSettings]) -> Findings:
    grid = PoolGrid.of(study)
    of_grid = _grid_findings(grid) if grid else Findings()
    condition = burst_condition(study)
    bursts = [_burst_table(*condition)] if condition else []
    return Findings([*of_grid.tables, *bursts], _length_warnings(study), of_grid.files)


def _grid_findings(grid: PoolGrid) -> Findings:
    """Medians over the contexts, and each facilitating synapse tested against its static twin."""
    over = f"Medians over {len(grid.contexts):,} combinations of the other settings."
    tables, files = [], {}
    if len(grid.pv0) > 1:
        caption = f"Information as a fraction of its maximum over the swept pv0. {over}"
        tables.append(_by_gain("scaled_information", caption, grid, grid.scaled))
    if len(grid.pv0) > 1 and len(grid.gains) > 1:
        caption = f"Information as a fraction of its maximum over the swept gains and pv0. {over}"
        tables.append(_by_gain("share_of_capacity", caption, grid, grid.of_capacity))
    if grid.neighbours:
        tables.append(_trade_off(grid, over))
    if grid.has_static_twins:
        tests = {gain: grid.rank_sum_tests(gain) for gain in range(1, len(grid.gains))}
        tables.append(_facilitation(grid, tests[grid.reference][1]))
        files[TESTS_FILE] = _tests_csv(grid, tests)
    return Findings(tables, files=files)


def _table(name: str, caption: str, grid: PoolGrid, columns: dict[str, np.ndarray]) -> Table:
    columns = {"pv0": grid.pv0} | columns
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    headings = {key: key.capitalize() for key in columns if " " in key}
    return Table(name, caption, [dict(zip(columns, row, strict=True)) for row in rows], headings)


def _by_gain(name: str, caption: str, grid: PoolGrid, values: np.ndarray) -> Table:
    medians = zip(grid.gains, quartiles(values)[1], strict=True)
    return _table(name, caption, grid, {f"gain {gain:g}": median for gain, median in medians})


def _trade_off(grid: PoolGrid, over: str) -> Table:
    columns = {}
    for name, values in (("information", grid.information), ("releases", grid.releases)):
        medians = quartiles(grid.percent_change(values, grid.reference))[1]
        for gain in grid.neighbours:
            columns[f"{name} at gain {grid.gains[gain]:g}"] = medians[gain]
    caption = f"Change in percent when the gain moves from {grid.gains[grid.reference]:g}. {over}"
    return _table("trade_off", caption, grid, columns)


def _facilitation(grid: PoolGrid, corrected: np.ndarray) -> Table:
    significant = corrected < FALSE_DISCOVERY_RATE
    difference = grid.information[:, grid.reference] - grid.information[:, 0]
    change = grid.percent_change(grid.information, 0)[:, grid.reference]
    columns = {
        "median_change_percent": quartiles(change)[1],
        "better": (significant & (difference > 0)).sum(axis=0),
        "worse": (significant & (difference < 0)).sum(axis=0),
        "not_significant": (~significant).sum(axis=0),
    }
    caption = (
        f"Information at gain {grid.gains[grid.reference]:g} against the static synapse, on "
        "independent runs: how many combinations of the other settings differ by Wilcoxon's "
        f"rank-sum test, at a false discovery rate of {FALSE_DISCOVERY_RATE:g} "
        f"(Benjamini-Hochberg). {TESTS_FILE} has every test."
    )
    return _table("facilitation", caption, grid, columns)


def _tests_csv(grid: PoolGrid, tests: dict[int, tuple[np.ndarray, np.ndarray]]) -> str:
    indices = np.reshape(
        [outcome.stored.index for outcome in grid.outcomes], grid.information.shape
    )
    change = grid.percent_change(grid.information, 0)
    rows = []
    for gain, (p, corrected) in tests.items():
        for (context, pv0), value in np.ndenumerate(p):
            conditions = indices[context, [gain, 0], pv0].tolist()
            where = [grid.gains[gain], grid.pv0[pv0], *grid.contexts[context][:-1]]
            rows.append(
                [*conditions, *where, change[context, gain, pv0], value, corrected[context, pv0]]
            )
    header = ["condition", "static_condition", "gain", "pv0", *grid.contexts[0]._fields[:-1]]
    return as_csv([*header, "change_percent", "p", "corrected_p"], rows)


def _length_warnings(study: Study[InformationRateSettings]) -> list[str]:
    """Whether the runs hold too few passes, or leave the estimate too biased."""
    warnings = []
    if few := [outcome for outcome in study.outcomes if outcome.settings.has_few_passes]:
        where = in_named_conditions(few, study.outcomes)
        warnings.append(
            f"The runs are too short to trust{where}: they hold fewer than "
            f"{FEWEST_PASSES_PER_LEVEL} passes for each level, too few to estimate even the bias. "
            "Raise duration_s."
        )
    biased = [
        outcome
        for outcome in study.outcomes
        if outcome.metrics["bias_bits_per_s"] > LARGEST_TRUSTED_BIAS * outcome.metrics["bits_per_s"]
    ]
    if biased:
        largest = max(outcome.metrics["bias_bits_per_s"] for outcome in biased)
        where = in_named_conditions(biased, study.outcomes)
        warnings.append(
            f"The runs are too short for the plug-in estimate{where}: "
            f"its bias is over {LARGEST_TRUSTED_BIAS:.0%} of the information, and reaches "
            f"{largest:.2g} bit/s. Raise duration_s: more trials do not lower the bias, and the "
            "intervals leave it out."
        )
    return warnings


def typical_of_each_model(
    study: Study[InformationRateSettings],
) -> list[Outcome[InformationRateSettings]]:
    """For each release model the condition nearest to the paper's example; the nearest first."""
    groups: dict[str, list[Outcome[InformationRateSettings]]] = {
        typical_outcome(study).settings.release.model: []
    }
    for outcome in study.outcomes:
        groups.setdefault(outcome.settings.release.model, []).append(outcome)
    return [typical_outcome(replace(study, outcomes=outcomes)) for outcomes in groups.values()]


def describe_synapse(synapse: ReleaseModel) -> str:
    """A small model's keys, or those of a large one that the protocol changes."""
    if isinstance(synapse, CalciumDrivenModel):
        keys = {"model": synapse.model} | synapse.model_dump(exclude_defaults=True)
    else:
        defaults = (("sites", 1), ("quantal_cv", 0))
        keys = dict(pair for pair in synapse if pair not in defaults) | {"bath_curves": None}
    pairs = [f"{key}: {value}" for key, value in keys.items() if value is not None]
    return f"`{', '.join(pairs)}`"


def describe_site(synapse: SpikeTriggeredModel) -> str:
    return ("one site of " if synapse.sites > 1 else "") + describe_synapse(synapse)


def burst_condition(
    study: Study[InformationRateSettings],
) -> tuple[InformationRateSettings, SpikeTriggeredModel] | None:
    """The condition whose bursts are shown. Thousands of them would be too slow with calcium."""
    for outcome in typical_of_each_model(study):
        if isinstance(synapse := outcome.settings.synapse, SpikeTriggeredModel):
            return outcome.settings, synapse
    return None


def burst_responses(
    settings: InformationRateSettings, synapse: SpikeTriggeredModel
) -> dict[str, BurstResponse]:
    synapse = synapse.one_site()
    twins = {"facilitating": synapse} if synapse.facilitates else {}
    rate_hz = settings.signal.field_rate_hz or 30
    return {
        label: burst_response(twin, rate_hz, BURST_SPIKES, settings.seed, BURST_TRIALS)
        for label, twin in (twins | {"static": synapse.static()}).items()
    }


def _burst_table(settings: InformationRateSettings, synapse: SpikeTriggeredModel) -> Table:
    rows: list[dict[str, float]] = [{"spikes": size} for size in TABLED_BURST_SIZES]
    for label, burst in burst_responses(settings, synapse).items():
        columns = {
            "releases": burst.releases.mean(axis=0),
            "cv": burst.variation,
            "separability": burst.separability,
        }
        for row, size in zip(rows, TABLED_BURST_SIZES, strict=True):
            row |= {f"{label}_{name}": values[size - 1] for name, values in columns.items()}
    caption = f"Releases in {BURST_TRIALS:,} Poisson bursts ({describe_site(synapse)})."
    return Table("burst_response", caption, rows, {"spikes": "Spikes in the burst"})
