"""How much of an H2O slant column is missed because strong lines favour short light paths.

The light paths are taken as gamma-distributed, which one strong line's air mass factor pins down. The
spectrum that follows is fitted, and corrected for saturation as if there were only one path.
"""

from functools import cache

import numpy as np
from radiative_transfer import FloatArray
from scipy.interpolate import RegularGridInterpolator

from maxdoas.retrieval.doas.references import cross_section, fine_grid
from maxdoas.retrieval.doas.slit import Slit, convolve

LOG_COLUMNS = np.linspace(np.log(1e20), np.log(2e25), 40)
VARIANCES = np.array([1e-9, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3])


def path_variance(weak_amf: FloatArray, strong_amf: FloatArray, depth: float) -> FloatArray:
    """The variance of the light paths over their squared mean."""
    x = np.geomspace(300, 1e-4, 100)
    return np.interp(strong_amf / weak_amf, np.log1p(x) / x, x) / (depth * weak_amf)


def seen_fraction(slant_column: FloatArray, variance: FloatArray) -> FloatArray:
    log_column = np.log(slant_column).clip(LOG_COLUMNS[0], LOG_COLUMNS[-1])
    return _table()((variance.clip(VARIANCES[0], VARIANCES[-1]), log_column))


@cache
def _table() -> RegularGridInterpolator:
    grid_nm, pixels_nm, slit = fine_grid(600, 690), np.arange(608, 680, 0.2), Slit(1.0)
    lines = cross_section("h2o", grid_nm)
    design = [1e23 * convolve(grid_nm, lines, pixels_nm, slit), *np.vander((pixels_nm - 644) / 36, 5).T]
    fit = np.linalg.pinv(np.transpose(design))[0]
    depths = np.outer(np.exp(LOG_COLUMNS), lines)
    fitted = [
        np.log(-np.log(convolve(grid_nm, np.exp(-np.log1p(depths * v) / v), pixels_nm, slit)) @ fit)
        for v in VARIANCES
    ]
    corrected = np.interp(fitted, fitted[0], LOG_COLUMNS)
    return RegularGridInterpolator((VARIANCES, LOG_COLUMNS), np.exp(corrected - LOG_COLUMNS))
