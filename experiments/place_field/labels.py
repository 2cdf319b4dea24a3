"""What the metrics and the tables' columns of `place_field` are called, and what they mean."""

from ...report.study import Metric

METRICS = {
    "rate_hz": Metric("Firing rate (Hz)", "The cell's spikes per second, over the whole trial."),
    "reliability": Metric(
        "Reliability",
        "The fraction of spikes that belong to events, the moments when the cell fires on many "
        "trials.",
    ),
    "chance_reliability": Metric(
        "Reliability by chance",
        "The reliability once each trial is shifted at random. Brackets hold 95% of such rasters.",
    ),
    "precision_hz": Metric("Precision (Hz)", "One over the jitter: 40 Hz is a jitter of 25 ms."),
    "chance_precision_hz": Metric(
        "Precision by chance (Hz)",
        "That of the clusters left when each trial is shifted at random. They are narrow, so it "
        "can exceed the precision of real events.",
        diagnostic=True,
    ),
    "jitter_ms": Metric("Jitter (ms)", "The SD of the spike times within an event."),
    "events": Metric("Events", "How many events were found."),
    "isi_cv2": Metric(
        "Irregularity of intervals (CV2)",
        "How much adjacent intervals differ: 0 for a regular train, and 1 for a Poisson train.",
    ),
    "burst_share": Metric(
        "Fraction of intervals under 10 ms", "How much of the firing comes in bursts."
    ),
    "fano_factor": Metric(
        "Fano factor", "The variance of a trial's spike count over its mean: 1 for a Poisson train."
    ),
    "schreiber_correlation": Metric(
        "Schreiber correlation",
        "How alike two trials' smoothed spike trains are, from 0 to 1. It needs no events.",
    ),
    "bits_per_s": Metric(
        "Information (bit/s)",
        "What the spikes tell about the repeated input, by the direct method.",
    ),
    "chance_bits_per_s": Metric(
        "Information by chance (bit/s)",
        "The same estimate once the trials are shifted against each other, which shows its bias.",
    ),
    "bits_per_vesicle": Metric(
        "Information per vesicle (bit)", "The information divided by the vesicles released."
    ),
    "releases_per_s": Metric("Release rate (vesicles/s)", "Summed over all synapses."),
    "share_in_windows": Metric(
        "Fraction of spikes in event windows",
        "Reliability with the background spikes left in, as the paper counts it.",
        diagnostic=True,
    ),
    **{
        name: Metric(label, meaning, diagnostic=True)
        for name, (label, meaning) in {
            "conductance_ns": (
                "Conductance (nS)",
                "The peak AMPA conductance of one vesicle, as given or as calibrated.",
            ),
            "unitary_epsp_mv": ("Unitary EPSP (mV)", "The mean EPSP of one vesicle, at the soma."),
            "input_rate_hz": (
                "Input rate (Hz)",
                "The mean rate of presynaptic spikes at a synapse.",
            ),
            "rest_mv": ("Resting potential (mV)", "The soma's voltage without input."),
            "input_resistance_mohm": ("Input resistance (MΩ)", "At the soma, at rest."),
            "time_constant_ms": ("Membrane time constant (ms)", "At the soma, at rest."),
            "compartments": ("Compartments", "How many pieces the cell is simulated in."),
        }.items()
    },
}

_UNIFORM = {"": "", "_uniform": ", uniform control"}
HEADINGS = {
    "first": "First condition",
    "second": "Second condition",
    "difference": "First less second",
    "p_holm": "p, Holm-corrected",
    "differing": "Pairs that differ",
    "differing_holm": "Pairs that differ, Holm-corrected",
    "at_rest": "Release probability at rest",
    "at_nearby": "At nearby times",
    "at_random": "At random times",
    "commonest": "Commonest at events",
    "share_below_0.4": "Fraction below 0.4 at events",
    **{
        name + ending: words + control
        for ending, control in _UNIFORM.items()
        for name, words in (
            ("extra_spikes", "Extra spikes"),
            ("in_lowest_fifth", "Extra in the lowest fifth"),
            ("in_highest_fifth", "Extra in the highest fifth"),
        )
    },
    "changed": "Swept key",
    "slope": "Slope (Hz per unit)",
}
