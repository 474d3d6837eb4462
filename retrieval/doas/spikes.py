"""Telling spikes and hot pixels from structure as wide as the slit."""

import numpy as np
from numpy.typing import NDArray

from maxdoas.retrieval.spectrum import FloatArray

_NEIGHBOURHOOD = np.arange(7)


def narrow_part(values: FloatArray) -> FloatArray:
    """What stands out from a running median: features of up to three pixels."""
    return values - _medians(values[None], np.zeros(values.size, np.intp), np.arange(values.size))


def find_spikes(residuals: FloatArray, limits: FloatArray) -> NDArray[np.bool_]:
    """Where a row is further than its limit both from zero and from its running median."""
    spikes: NDArray[np.bool_] = np.abs(residuals) > limits[:, None]
    rows, pixels = spikes.nonzero()
    spikes[rows, pixels] = np.abs(residuals[rows, pixels] - _medians(residuals, rows, pixels)) > limits[rows]
    return spikes


def _medians(values: FloatArray, rows: NDArray[np.intp], pixels: NDArray[np.intp]) -> FloatArray:
    first = (pixels - 3).clip(0, values.shape[1] - _NEIGHBOURHOOD.size)
    return np.sort(values[rows[:, None], first[:, None] + _NEIGHBOURHOOD])[:, 3]
