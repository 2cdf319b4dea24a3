"""The tables of a sweep of vesicle pools over gain and pv0."""

import numpy as np

from ...report.study import Findings, Table
from ...results.csv_text import as_csv
from .grid import FALSE_DISCOVERY_RATE, PoolGrid, quartiles

TESTS_FILE = "facilitation_tests.csv"


def grid_findings(grid: PoolGrid) -> Findings:
    """Medians over the contexts, and each facilitating synapse tested against its static twin."""
    over = f"Medians over {len(grid.contexts):,} combinations of the other settings."
    tables, files = [], {}
    if len(grid.pv0) > 1:
        caption = f"Information as a share of its maximum over the swept pv0. {over}"
        tables.append(_by_gain("scaled_information", caption, grid, grid.scaled))
    if len(grid.pv0) > 1 and len(grid.gains) > 1:
        caption = f"Information as a share of its maximum over the swept gains and pv0. {over}"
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
    return Table(name, caption, [dict(zip(columns, row, strict=True)) for row in rows])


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
    indices = np.reshape([each.stored.index for each in grid.outcomes], grid.information.shape)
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
