"""A cell with its synapses."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...results import StoredCondition
from .style import BLACK, BLUE, COLOUR_MAP, GREY, new_figure, plain


def cell_figure(stored: StoredCondition, layer_um: tuple[float, float]) -> Figure:
    """The cell with its apical axis upwards, and the distribution of its synapses' probability."""
    figure, (tree, histogram) = new_figure(1, 2, (4.4, 4.8), width_ratios=(3, 2))
    centre, axis = stored["soma_centre_um"], stored["apical_axis"]
    points = stored["cell_points_um"] - centre
    across = points - np.outer(points @ axis, axis)
    widest = np.linalg.eigh(across.T @ across)[1][:, -1]  # look at the cell's broad side
    view = np.column_stack([widest, axis])

    flat, section = points @ view, stored["cell_point_section"]
    joined = section[1:] == section[:-1]
    steps = np.stack([flat[:-1], flat[1:]], axis=1)[joined]
    widths = np.clip(0.45 * stored["cell_diameters_um"][1:][joined], 0.35, 5)
    in_soma = stored["section_kind"][section[1:][joined]] == "soma"
    colours = [BLACK if soma else GREY for soma in in_soma]
    tree.add_collection(LineCollection(list(steps), linewidths=widths, colors=colours))

    name, values = str(stored["synapse_parameter_names"][0]), stored["synapse_parameters"][:, 0]
    sites = (stored["synapse_position_um"] - centre) @ view
    dots = tree.scatter(*sites.T, c=values, s=7, cmap=COLOUR_MAP, vmin=0, vmax=1, zorder=3)
    figure.colorbar(dots, ax=tree, label=name, shrink=0.5)
    for bound_um in layer_um:
        tree.axhline(np.clip(bound_um, *np.sort(flat[:, 1])[[0, -1]]), c=BLACK, ls="--", lw=0.7)
    tree.autoscale_view()
    tree.set_aspect("equal", adjustable="datalim")
    tree.set(xlabel="Across (µm)", ylabel="Along the apical axis (µm)")
    tree.set_title(plain(np.asarray(stored["morphology_name"]).item(), 40))

    histogram.hist(values, np.linspace(0, 1, 26), color=BLUE)
    histogram.set(xlabel=f"Probability at rest, {name}", ylabel="Synapses", xlim=(0, 1))
    return figure
