"""The instrument's line shape, and convolution with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from maxdoas.kernel.library import LIBRARY, address
from maxdoas.retrieval.model.errors import InputError
from maxdoas.retrieval.model.spectrum import FloatArray


@dataclass(frozen=True)
class Slit:
    """An asymmetric super-Gaussian as QDOAS defines it, or a measured shape stretched to `fwhm_nm`.

    Its centre of mass is at zero, so that a change of shape moves no wavelength.
    """

    fwhm_nm: float
    exponent: float = 2.0  # 2 is a Gaussian; more has a flatter top
    asymmetry: float = 0.0  # positive: wider towards long wavelengths
    measured: tuple[tuple[float, float], ...] = ()  # (offset from the centre in FWHM, response)

    @property
    def reach_nm(self) -> float:
        """Beyond this offset the response is negligible."""
        if self.measured:
            return self.fwhm_nm * max(-self.measured[0][0], self.measured[-1][0])
        return float(self._width_nm * (1 + abs(self.asymmetry)) * 14 ** (1 / self.exponent))

    @property
    def longest_step_nm(self) -> float:
        """Samples this far apart show its shape. Steep flanks, a pointed top and corners need more."""
        pointed = self.measured or self.exponent < 1.7
        return self.fwhm_nm * (1 - abs(self.asymmetry)) / (100 if pointed else 10 * self.exponent)

    @property
    def _width_nm(self) -> float:
        return float(self.fwhm_nm / 2 / math.log(2) ** (1 / self.exponent))

    def response(self, offsets_nm: FloatArray) -> FloatArray:
        """The image of a sharp line, at the pixels' wavelengths less the line's; not normalised."""
        if self.measured:
            offsets, response = np.transpose(self.measured)
            return np.interp(offsets_nm / self.fwhm_nm, offsets, response, left=0, right=0)
        centre = 2 * self.asymmetry * math.gamma(2 / self.exponent) / math.gamma(1 / self.exponent)
        x = offsets_nm / self._width_nm + centre
        shape: FloatArray = np.exp(-(np.abs(x / (1 + np.sign(x) * self.asymmetry)) ** self.exponent))
        return shape


def measured_slit(offsets_nm: FloatArray, response: FloatArray) -> Slit:
    """From the image of a lamp's line; the offsets may be plain wavelengths."""
    # What the lower end shows is the lamp's background, which would fill in every line.
    shape = response - max(0.0, min(response[0], response[-1]))
    if shape.max() <= 0 or max(shape[0], shape[-1]) > shape.max() / 4 or shape.sum() <= 0:
        raise InputError("it must hold one line, and fall off on both sides")
    fine_nm = np.linspace(offsets_nm[0], offsets_nm[-1], 4001)
    fine = np.interp(fine_nm, offsets_nm, shape / shape.max())
    fwhm_nm = float(np.ptp(fine_nm[fine >= 0.5]))
    if not 0.02 < fwhm_nm < 10:
        raise InputError(f"its FWHM is {fwhm_nm:.3g}; the first column must be in nm")
    offsets = (offsets_nm - np.average(fine_nm, weights=fine)) / fwhm_nm
    return Slit(fwhm_nm, measured=tuple(zip(offsets.tolist(), (shape / shape.max()).tolist(), strict=True)))


def convolve(grid_nm: FloatArray, values: FloatArray, at_nm: FloatArray, slit: Slit) -> FloatArray:
    """What pixels at `at_nm` see of `values`: one spectrum or rows of them, on an even, fine grid."""
    step = (grid_nm[-1] - grid_nm[0]) / (grid_nm.size - 1)
    half = math.ceil(slit.reach_nm / step)
    kernel = slit.response(step * np.arange(-half, half + 1.0))
    position = ((at_nm - grid_nm[0]) / step).clip(0, grid_nm.size - 1)
    left = position.astype(np.intp)
    needed = np.arange(left.min() - half, left.max() + half + 2)
    size = _fast_size(needed.size)
    product = np.fft.rfft(values.take(needed, axis=-1, mode="clip"), size) * np.fft.rfft(kernel, size)
    smooth = np.fft.irfft(product, size)
    index = left - needed[0] + half
    weight = position - left
    seen: FloatArray = (smooth[..., index] * (1 - weight) + smooth[..., index + 1] * weight) / kernel.sum()
    return seen


def convolve_varying(
    grid_nm: FloatArray,
    values: FloatArray,
    at_nm: FloatArray,
    nodes_nm: Sequence[float],
    slits: Sequence[Slit],
) -> FloatArray:
    """The same with a slit that changes smoothly from node to node, and not beyond them.

    A slit is smooth, so every few points of the grid will do if the others pass their light on to them.
    That agrees with `convolve` to 1e-4 of the highest value or better.
    """
    step = (grid_nm[-1] - grid_nm[0]) / (grid_nm.size - 1)
    if not (step > 0 and all(x.reach_nm > 0 for x in slits)):
        raise ValueError("a slit must have a positive width, and the grid must rise")
    factor = max(1, int(min(x.longest_step_nm for x in slits) / step))
    half = math.ceil(max(x.reach_nm for x in slits) / step / factor)
    position = ((at_nm - grid_nm[0]) / step).clip(0, grid_nm.size - 1) / factor
    if not (position.size and position.min() >= 0):
        raise ValueError("there are no wavelengths to convolve at, or some are NaN")
    offsets_nm = step * factor * np.arange(-half, half + 1)
    kernels = np.array([x.response(offsets_nm) for x in slits])
    kernels /= kernels.sum(axis=1, keepdims=True)
    nodes = (np.array(nodes_nm) - grid_nm[0]) / (step * factor)
    rows = np.ascontiguousarray(values, dtype=np.float64).reshape(-1, grid_nm.size)
    seen = np.empty((len(rows), position.size))
    if not LIBRARY.convolve(
        *(address(rows, *rows.shape), *rows.shape, factor),
        *(address(kernels, *kernels.shape), address(nodes, len(kernels)), len(kernels), half),
        *(address(position, position.size), position.size, address(seen, *seen.shape)),
    ):
        raise MemoryError
    return seen.reshape(*values.shape[:-1], -1)


def _fast_size(size: int) -> int:
    return min(odd << max(0, math.ceil(math.log2(size / odd))) for odd in (1, 3, 5, 9, 15))
