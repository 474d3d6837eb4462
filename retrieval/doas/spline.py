"""Cubic splines through many spectra at once, made of matrix products."""

import numpy as np
from numpy.typing import NDArray

from maxdoas.retrieval.spectrum import FloatArray

# A pixel's pull on a spline falls by 0.268 from knot to knot, so a block needs only its surroundings.
_BLOCK, _SURROUNDINGS = 16, 8


def _block_matrices() -> FloatArray:
    """From a block and its surroundings to the four coefficients of each of the block's intervals."""
    y = np.eye(_BLOCK + 2 * _SURROUNDINGS)
    inner = y.shape[0] - 2
    tridiagonal = 4 * np.eye(inner) + np.eye(inner, k=1) + np.eye(inner, k=-1)
    bend = np.pad(np.linalg.solve(tridiagonal, 6 * np.diff(y, 2, axis=0)), ((1, 1), (0, 0)))
    slope = np.diff(y, axis=0) - (2 * bend[:-1] + bend[1:]) / 6
    powers = np.array([y[:-1], slope, bend[:-1] / 2, np.diff(bend, axis=0) / 6])
    return np.ascontiguousarray(powers[:, None, _SURROUNDINGS : _SURROUNDINGS + _BLOCK].swapaxes(2, 3))


_MATRICES = _block_matrices()


class Spline:
    """Covers the pixels `first` to `last` of a detector, whose end pixels are repeated beyond it."""

    def __init__(self, first: int, last: int, detector_size: int) -> None:
        blocks = np.arange(first, last + 1, _BLOCK)[:, None]
        knots = (blocks + np.arange(-_SURROUNDINGS, _BLOCK + _SURROUNDINGS)).clip(0, detector_size - 1)
        self.first = first
        self.needed = slice(int(knots.min()), int(knots.max()) + 1)
        self._knots = knots - self.needed.start
        self._intervals = blocks.size * _BLOCK

    def through(self, values: FloatArray) -> tuple[FloatArray, NDArray[np.intp]]:
        """For rows of the `needed` pixels: all their coefficients in line, and where each row starts."""
        coefficients = (values.take(self._knots, axis=1) @ _MATRICES).reshape(4, -1)
        return coefficients, np.arange(0, coefficients.shape[1], self._intervals)[:, None]


def evaluate(
    coefficients: FloatArray, starts: NDArray[np.intp], positions: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Value and slope at `positions`, counted from the first pixel. Only their fractions are left in them."""
    whole = np.floor(positions)
    index = whole.astype(np.intp)
    index += starts
    fraction = np.subtract(positions, whole, out=positions)
    value, linear, square, slope = coefficients.take(index, axis=1, mode="clip")
    # Horner's rule for both at once, in place.
    slope *= fraction
    square += slope
    slope += square
    slope *= fraction
    square *= fraction
    linear += square
    slope += linear
    linear *= fraction
    value += linear
    return value, slope
