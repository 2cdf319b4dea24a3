"""The plug-in estimate of mutual information from tables of counts, and its bias."""

import math

import numpy as np

from ...core.kernels import kernel


@kernel
def plug_in_bits(tables: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each `tables[:, :, k]` of counts by input and output, in bits a sample: the input's
    entropy, the mutual information, and the jackknife's estimate of that information's bias.
    """
    inputs, outputs, count = tables.shape
    by_input, by_output = np.zeros((inputs, count)), np.zeros((outputs, count))
    for row in range(inputs):
        for column in range(outputs):
            for k in range(count):
                by_input[row, k] += tables[row, column, k]
                by_output[column, k] += tables[row, column, k]
    samples = by_input.sum(axis=0)
    source = _entropies(by_input, samples)
    shared = source + _entropies(by_output, samples)
    shared -= _entropies(tables.reshape(-1, count), samples)
    # Where either side never varies, rounding would leave a trace in place of exactly nothing.
    shared *= shared[0] > 1e-13
    return source[0], np.abs(shared[0]), shared[1] + 0.0


@kernel
def _entropies(counts: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The plug-in entropy of each column (row 0) and its bias (row 1)."""
    sums = np.zeros((2, len(samples)))
    for cell in range(len(counts)):
        for k in range(len(samples)):
            seen = counts[cell, k]
            if seen > 0:
                share = seen / samples[k]
                sums[0, k] -= share * math.log(share)
                sums[1, k] += share * _left_out(seen)
    for k in range(len(samples)):
        sums[1, k] -= _left_out(samples[k])
    return sums / math.log(2)


@kernel(inline="always")
def _left_out(seen: float) -> float:
    """n ln n - (n - 1) ln(n - 1) - ln n: leaving out each sample in turn reduces to sums of it."""
    return (seen - 1) * math.log1p(1 / (seen - 1)) if seen > 1 else 0.0
