"""Draw low against high release probability for each draw of `figure_3_sensitivity.yaml`.

python -m hippsyn.examples.fellous_2015.plot_sensitivity output/figure_3_sensitivity out.png
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import hippsyn
from hippsyn.analysis import mean_estimate
from hippsyn.report.sentences import format_estimate
from hippsyn.report.style import BLUE, GREY, RED, new_figure

METRICS = {"reliability": "Reliability", "schreiber_correlation": "Schreiber correlation"}


def compare(folder: str) -> Figure:
    """A panel for each metric. Its title counts the draws in which each one is ahead."""
    table = hippsyn.load(folder).to_dataframe()
    low, high = (table[table["release.p0"] == p0].reset_index() for p0 in ("low", "high"))
    figure, axes = new_figure(1, len(METRICS), (4.2, 4.2))
    for panel, (metric, label) in zip(axes, METRICS.items(), strict=True):
        lead = low[metric] - high[metric]
        low_clearly = low[f"{metric}_low"] > high[f"{metric}_high"]
        high_clearly = high[f"{metric}_low"] > low[f"{metric}_high"]
        colours = np.select([low_clearly, high_clearly], [RED, BLUE], GREY)
        panel.scatter(high[metric], low[metric], s=18, c=colours)
        panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        panel.set(xlabel=f"{label}, high p0", ylabel=f"{label}, low p0", aspect="equal")
        panel.set_title(f"Low ahead in {(lead > 0).sum()} draws, high in {(lead < 0).sum()}")
        mean, *interval = mean_estimate(lead.dropna())
        print(
            f"{label}: low less high is {format_estimate(mean, interval)} and at most "
            f"{lead.max():.2f}. The intervals part for low {low_clearly.sum()} times, "
            f"and for high {high_clearly.sum()}."
        )
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("picture")
    options = parser.parse_args()
    compare(options.folder).savefig(options.picture, dpi=100)
