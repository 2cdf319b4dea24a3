"""A costly model's responses, tabulated at Chebyshev nodes so that a fit can interpolate them."""

from collections.abc import Mapping
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from ...fit_range import FitRange
from .train_fit import TrainModel

SMALLEST_RESPONSE = 1e-9  # responses are interpolated as logarithms, which vary more gently


def table_points(nodes: Mapping[FitRange, int]) -> list[dict[str, float]]:
    """The values at which to compute responses, the last parameter varying fastest.

    >>> table_points({FitRange("share", 0, 1, "linear"): 3})
    [{'share': 0.0}, {'share': 0.5}, {'share': 1.0}]
    """
    axes = [
        [
            (parameter.name, round(parameter.value(float(x + 1) / 2), 12))
            for x in chebyshev.chebpts2(count)
        ]
        for parameter, count in nodes.items()
    ]
    return [dict(point) for point in product(*axes)]


def tabulated_model(nodes: Mapping[FitRange, int], responses: np.ndarray) -> TrainModel:
    """The model that passes through `responses`, which has a row for each of `table_points`."""
    series = np.log(np.maximum(responses, SMALLEST_RESPONSE)).reshape(*nodes.values(), -1)
    for axis, count in enumerate(nodes.values()):
        to_series = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(count), count - 1))
        series = np.moveaxis(np.tensordot(to_series, series, (1, axis)), 0, axis)

    def predict(values: Mapping[str, float]) -> np.ndarray:
        logarithms = series
        for parameter in nodes:
            x = 2 * parameter.place(values[parameter.name]) - 1
            logarithms = chebyshev.chebval(x, logarithms)
        return np.exp(logarithms)

    return TrainModel(tuple(nodes), predict)
