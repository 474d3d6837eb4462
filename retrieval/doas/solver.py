"""The least-squares fit of one or many spectra.

ln I0(l) - ln I(l - shift - stretch (l - l0)) = cross sections x columns + polynomial + offset / I

What depends only on the reference is factorised once. Shift, stretch and offset are found by Gauss-Newton
steps in the space that is left. Every product is taken spectrum by spectrum, so that a result does not
depend on the rest of its batch.
"""

import copy
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from maxdoas.retrieval.doas.spline import Spline, evaluate
from maxdoas.retrieval.doas.window import Window
from maxdoas.retrieval.spectrum import FloatArray

LARGEST_SHIFT_NM = 3.0
_LARGEST_STRETCH_NM = 1.0  # at the window's ends
_ITERATIONS = 12
_FINEST_STEP_NM = 1e-4
_OFFSET_TERMS = {"none": 0, "constant": 1, "linear": 2}


class Solution(NamedTuple):
    """One row for each spectrum."""

    alignment: FloatArray  # shift in nm, and stretch
    columns: FloatArray
    errors: FloatArray
    rms: FloatArray
    residual: FloatArray
    line_depth: FloatArray  # of the solar lines, relative to the reference: 1 for the sky, 0 for a lamp
    noise_kept: FloatArray  # the share of the spectrum's noise variance that interpolation leaves
    converged: NDArray[np.bool_]

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Solution":
        return Solution(*(x[rows] for x in self))

    def put(self, rows: NDArray[np.intp], other: "Solution") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[rows] = theirs


class Solver:
    """`terms` has a column for each fitted spectrum; it and `log_sun` a row for each pixel of the window."""

    def __init__(
        self,
        window: Window,
        wavelengths_nm: FloatArray,
        reference_counts: FloatArray,
        terms: FloatArray,
        log_sun: FloatArray,
        fwhm_nm: float,
    ) -> None:
        pixels = window.pixels(wavelengths_nm)
        self.pixels, self.terms, self._log_sun, self._fwhm_nm = pixels, terms, log_sun, fwhm_nm
        self.window = window
        self._half_nm = window.limits_nm[1] - window.middle_nm
        self._from_middle_nm = wavelengths_nm[pixels] - window.middle_nm
        self._pixel_nm = np.gradient(wavelengths_nm)[pixels]
        reach = int((LARGEST_SHIFT_NM + _LARGEST_STRETCH_NM) / self._pixel_nm.min()) + 2
        self.spline = Spline(pixels[0] - reach, pixels[-1] + reach, wavelengths_nm.size)

        self._moving = np.flatnonzero([window.shift, window.stretch])
        self._placing = np.eye(2)[self._moving]
        self._largest = np.array([LARGEST_SHIFT_NM, _LARGEST_STRETCH_NM / self._half_nm])
        self._finest = np.array([_FINEST_STEP_NM, _FINEST_STEP_NM / self._half_nm])[self._moving] ** 2
        self._offsets = _OFFSET_TERMS[window.offset]
        self._ridge = 1e-10 * np.eye(self._moving.size + self._offsets)  # a flat spectrum must not raise
        self.parameter_count = window.polynomial + 1 + terms.shape[1] + len(self._ridge)
        self.reference_counts, self.log_reference = reference_counts.copy(), np.log(reference_counts[pixels])
        self._factorise()

    def _factorise(self) -> None:
        self._x = self._from_middle_nm / self._half_nm
        self._unshifted = (self.pixels - self.spline.first).astype(np.float64)
        self._levers = -np.array([1 / self._pixel_nm, self._from_middle_nm / self._pixel_nm])
        self._moving_levers = self._levers[self._moving]

        scales = np.linalg.norm(self.terms, axis=0)
        polynomial = np.polynomial.legendre.legvander(self._x, self.window.polynomial)
        basis, triangle = np.linalg.qr(np.column_stack([polynomial, self.terms / scales]))
        self.to_columns = (basis @ np.linalg.pinv(triangle).T)[:, polynomial.shape[1] :] / scales
        self._variances = np.square(self.to_columns).sum(axis=0)
        self._basis = np.ascontiguousarray(basis.T)
        lines = self._log_sun - basis @ (self._basis @ self._log_sun)
        lines /= np.linalg.norm(lines)
        self.lines_norm = float(lines @ self.log_reference)
        self._projections = np.ascontiguousarray(
            np.column_stack([basis, self.to_columns, lines / self.lines_norm])
        )

    def only(self, kept: NDArray[np.bool_]) -> Self:
        """The same fit on some of the pixels."""
        other = copy.copy(self)
        other.pixels, other.terms = self.pixels[kept], self.terms[kept]
        other._from_middle_nm, other._pixel_nm = self._from_middle_nm[kept], self._pixel_nm[kept]
        other.log_reference, other._log_sun = self.log_reference[kept], self._log_sun[kept]
        other._factorise()
        return other

    def against(self, counts: FloatArray, alignment: FloatArray) -> Self:
        """With another reference, which `alignment` brings onto the present one's pixels."""
        other = copy.copy(self)
        spline = self.spline.through(self.logs(counts[None])[0])
        other.log_reference = evaluate(*spline, self.sampled_at(alignment) - self.spline.first)[0][0]
        other.reference_counts = counts.copy()
        return other

    def logs(self, counts: FloatArray) -> tuple[FloatArray, NDArray[np.bool_] | bool]:
        """What `solve` needs of rows of counts, and which rows have all of the window's pixels."""
        needed = counts[:, self.spline.needed]
        if needed.min() > 0 and needed.max() < np.inf:
            return np.log(needed), True
        # Bad pixels beside the window, or in its gaps, are bridged.
        good = (needed > 0) & (needed < np.inf)
        complete = good[:, self.pixels - self.spline.needed.start].all(axis=1)
        logs = np.log(np.where(good & complete[:, None], needed, 1.0))
        for row in np.flatnonzero(complete):
            known = np.flatnonzero(good[row])
            logs[row] = np.interp(np.arange(logs.shape[1]), known, logs[row, known])
        return logs, complete

    def allowed(self, alignment: tuple[float, float]) -> FloatArray:
        return self._bounded(self._placing.sum(axis=0) * alignment)

    def sampled_at(self, alignment: FloatArray) -> FloatArray:
        """Where on the detector each of the reference's pixels finds its light."""
        return self.pixels + alignment @ self._levers

    def search(self, logs: FloatArray) -> FloatArray:
        """For each spectrum the best of all shifts by whole pixels, as a start for `solve`."""
        pixel_nm = float(self._pixel_nm.mean())
        step = max(1, int(self._fwhm_nm / 3 / pixel_nm))
        count = int(LARGEST_SHIFT_NM / pixel_nm / step) if self.window.shift else 0
        lags = step * np.arange(-count, count + 1)
        index = self.pixels - self.spline.needed.start - lags[:, None]
        depths = self.log_reference - logs.take(index, axis=1, mode="clip")
        misfits = np.square(depths).sum(axis=2) - np.square(depths @ self._basis.T).sum(axis=2)
        return np.column_stack([pixel_nm * lags[misfits.argmin(axis=1)], np.zeros(len(logs))])

    def solve(self, logs: FloatArray, alignment: FloatArray) -> Solution:
        """`alignment` is where each row starts."""
        return self._iterate(*self.spline.through(logs), alignment, _ITERATIONS)

    def _bounded(self, alignment: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(alignment, -self._largest), self._largest)

    def _iterate(
        self, coefficients: FloatArray, starts: NDArray[np.intp], alignment: FloatArray, left: int
    ) -> Solution:
        count, moving = len(self._basis), self._moving.size
        positions = (alignment[:, None] @ self._levers)[:, 0]
        positions += self._unshifted
        vectors = self._vectors(*evaluate(coefficients, starts, positions))
        projected = vectors @ self._projections
        inside = projected[:, :, :count]
        gram = vectors @ vectors.swapaxes(1, 2) - inside @ inside.swapaxes(1, 2)
        inverse = np.linalg.inv(gram[:, 1:, 1:] + self._ridge)
        step = gram[:, :1, 1:] @ inverse
        squares = np.abs(gram[:, 0, :1] - (step @ gram[:, 1:, :1])[:, 0])
        variance = squares / (self.pixels.size - self.parameter_count)

        # The step is taken, so what is left after one within its own error is a small part of that error.
        move = step[:, 0, :moving]
        done = (move * move <= variance * inverse.diagonal(0, 1, 2)[:, :moving] + self._finest).all(axis=1)
        alignment = self._bounded(alignment + move @ self._placing)
        unsettled = (~done).nonzero()[0] if left else ()
        if len(unsettled) == len(done):
            return self._iterate(coefficients, starts, alignment, left - 1)

        fitted = projected[:, :1] - step @ projected[:, 1:]
        residual = vectors[:, 0] - (step @ vectors[:, 1:] + fitted[:, :, :count] @ self._basis)[:, 0]
        # Half way between pixels a spline smooths away 24 % of the noise, but none of its effect on columns.
        noise_kept = 0.878 + 0.122 * np.cos(2 * np.pi * positions[:, ::16]).mean(axis=1)
        coupling = projected[:, 1:, count:-1]
        variances = self._variances + (coupling * (inverse @ coupling)).sum(axis=1)
        solution = Solution(
            alignment=alignment,
            columns=fitted[:, 0, count:-1],
            errors=np.sqrt(variances * variance / noise_kept[:, None]),
            rms=np.sqrt(squares[:, 0] / self.pixels.size),
            residual=residual,
            line_depth=1 - fitted[:, 0, -1],
            noise_kept=noise_kept,
            converged=done,
        )
        if len(unsettled):
            rest = self._iterate(coefficients, starts[unsettled], alignment[unsettled], left - 1)
            solution.put(unsettled, rest)
        return solution

    def _vectors(self, value: FloatArray, slope: FloatArray) -> FloatArray:
        """For each spectrum: its optical depth, then the shapes of shift, stretch and offset."""
        first_offset = 1 + self._moving.size
        vectors = np.empty((len(value), first_offset + self._offsets, self.pixels.size))
        np.subtract(self.log_reference, value, out=vectors[:, 0])
        np.multiply(slope[:, None], self._moving_levers, out=vectors[:, 1:first_offset])
        if self._offsets:
            np.exp(value[:, :1] - value, out=vectors[:, first_offset])
        if self._offsets == 2:
            np.multiply(vectors[:, first_offset], self._x, out=vectors[:, -1])
        return vectors
