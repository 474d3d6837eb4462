"""From counts to a fit that can be trusted, or to the reason why there is none."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maxdoas.retrieval.doas.solver import Solution, Solver
from maxdoas.retrieval.doas.spikes import narrow_part
from maxdoas.retrieval.flags import Flag
from maxdoas.retrieval.spectrum import FloatArray

_SPIKE_ROUNDS = 4
_MOST_REMOVED = 0.1  # of the window's pixels
_NO_NOISE = 1e-6  # an RMS that no two measurements have

# How far the depth of the solar lines in a spectrum may be from 1.
_SURELY_ALIGNED = 0.15
_STILL_SKY = 0.5
_LARGEST_DEPTH_ERROR = 0.15  # with more noise than this, a lamp could pass for the sky


class Attempt(NamedTuple):
    solution: Solution  # NaN where not usable
    usable: NDArray[np.bool_]
    flags: list[frozenset[Flag]]
    removed_pixels: list[tuple[int, ...]]


def count_fault(counts: FloatArray) -> Flag | None:
    if not np.isfinite(counts).all():
        return Flag.NOT_FINITE
    return Flag.NOT_POSITIVE if counts.min() <= 0 else None


def attempt(solver: Solver, counts: FloatArray, start: tuple[float, float] | None) -> Attempt:
    logs, complete = solver.logs(counts)
    alignment = np.zeros((len(counts), 2))
    if start is not None and math.isfinite(start[0] + start[1]):
        alignment += solver.allowed(start)
    solution = _solve_or_search(solver, logs, alignment)
    removed = _remove_spikes(solver, logs, alignment, solution) if solver.window.spike_tolerance else {}

    largest_rms = min(solver.window.max_rms, _LARGEST_DEPTH_ERROR * solver.lines_norm)
    sky = (solution.rms < largest_rms) & (np.abs(solution.line_depth - 1) < _STILL_SKY)
    usable = sky & solution.converged & complete
    result = Attempt(solution, usable, [frozenset()] * len(counts), [()] * len(counts))
    for row, lost in removed.items():
        result.flags[row] = frozenset({Flag.SPIKES_REMOVED})
        pixels = solver.sampled_at(solution.alignment[row])[lost].round()
        result.removed_pixels[row] = tuple(
            np.unique(pixels.clip(0, counts.shape[1] - 1)).astype(int).tolist()
        )
    for row in (solution.rms < _NO_NOISE).nonzero()[0].tolist():
        if usable[row] and np.ptp(counts[row, solver.pixels] / solver.reference_counts[solver.pixels]) < 1e-7:
            result.flags[row] = frozenset({Flag.IS_REFERENCE})
            solution.columns[row] = solution.errors[row] = solution.rms[row] = 0
    for row in (~usable).nonzero()[0].tolist():
        if fault := count_fault(counts[row, solver.pixels]):
            result.flags[row], solution.rms[row] = frozenset({fault}), np.nan
        else:
            failed = {Flag.POOR_FIT: not sky[row], Flag.NOT_CONVERGED: not solution.converged[row]}
            result.flags[row] = frozenset(flag for flag in failed if failed[flag])
        result.removed_pixels[row] = ()
        solution.columns[row] = solution.errors[row] = np.nan
        solution.alignment[row] = solution.noise_kept[row] = np.nan
    return result


def _solve_or_search(solver: Solver, logs: FloatArray, start: FloatArray) -> Solution:
    solution = solver.solve(logs, start)
    # In a false minimum the lines of spectrum and reference do not meet.
    lost = (~(solution.converged & (np.abs(solution.line_depth - 1) < _SURELY_ALIGNED))).nonzero()[0]
    if lost.size:
        second = solver.solve(logs[lost], solver.search(logs[lost]))
        better = ~(solution.rms[lost] < second.rms) | (second.converged & ~solution.converged[lost])
        solution.put(lost[better], second.take(better))
    return solution


def _remove_spikes(
    solver: Solver, logs: FloatArray, start: FloatArray, solution: Solution
) -> dict[int, NDArray[np.bool_]]:
    """Refit the rows that have spikes, in place; returns which of the solver's pixels each of them lost."""
    removed: dict[int, NDArray[np.bool_]] = {}
    for _ in range(_SPIKE_ROUNDS):
        limits = (solver.window.spike_tolerance or np.inf) * solution.rms + 10 * _NO_NOISE
        groups: dict[bytes, list[int]] = {}  # a hot pixel is the same in all rows, which then share a solver
        for row in (np.abs(solution.residual).max(axis=1) > limits).nonzero()[0].tolist():
            residual = solution.residual[row]
            spikes = np.minimum(np.abs(residual), np.abs(narrow_part(residual))) > limits[row]
            lost = spikes | removed.get(row, False)
            if spikes.any() and lost.sum() <= _MOST_REMOVED * (lost.size - solver.parameter_count):
                removed[row] = lost
                groups.setdefault(lost.tobytes(), []).append(row)
        if not groups:
            break
        for rows in groups.values():
            kept = ~removed[rows[0]]
            again = _solve_or_search(solver.only(kept), logs[rows], start[rows])
            residual = np.zeros((len(rows), kept.size))
            residual[:, kept] = again.residual
            solution.put(np.array(rows), again._replace(residual=residual))
    return removed
