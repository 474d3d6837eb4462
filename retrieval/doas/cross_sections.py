"""Cross sections on the fine grid."""

import numpy as np

from maxdoas.retrieval.spectrum import FloatArray


def smooth_and_spline(table_nm: FloatArray, values: FloatArray, points: int, at_nm: FloatArray) -> FloatArray:
    """A running mean, then a cubic spline: how Peters et al. (2014, 4.1) prepare a coarse table."""
    from scipy.interpolate import CubicSpline

    padded = np.pad(values, points // 2, mode="reflect", reflect_type="odd")
    smooth = np.convolve(padded, np.full(points, 1 / points), mode="valid")
    return np.asarray(CubicSpline(table_nm, smooth)(at_nm.clip(table_nm[0], table_nm[-1])))
