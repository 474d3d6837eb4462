"""Telling spikes and hot pixels from structure as wide as the slit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from maxdoas.retrieval.spectrum import FloatArray


def narrow_part(values: FloatArray) -> FloatArray:
    """What stands out from a running median: features of up to three pixels."""
    padded = np.pad(values, 3, mode="reflect")
    return values - np.sort(sliding_window_view(padded, 7))[:, 3]
