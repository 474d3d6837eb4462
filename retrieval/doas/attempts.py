"""From counts to a fit that can be trusted, or to the reason why there is none."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maxdoas.retrieval.doas.design import LARGEST_SHIFT_NM, Design
from maxdoas.retrieval.doas.solver import (
    CONVERGED,
    LINES_LOST,
    RMS,
    SHIFT,
    STRETCH,
    Solution,
    each,
    search,
    solve,
)
from maxdoas.retrieval.doas.spikes import find_spikes
from maxdoas.retrieval.flags import Flag
from maxdoas.retrieval.spectrum import FloatArray

_SPIKE_ROUNDS = 4
_MOST_REMOVED = 0.1  # of the window's pixels
_NO_NOISE = 1e-6  # an RMS that no two measurements have

# How much of the solar lines' depth a spectrum may lack, or have too much.
_SURELY_ALIGNED = 0.2
_STILL_SKY = 0.5
_LARGEST_DEPTH_ERROR = 0.15  # with more noise than this, a lamp could pass for the sky


class Remark(NamedTuple):
    row: int
    usable: bool
    flags: frozenset[Flag]
    removed_pixels: tuple[int, ...] = ()


def attempt(
    design: Design, counts: FloatArray, start: tuple[float, float] | None
) -> tuple[Solution, list[Remark]]:
    """The fits, and a remark on each row that is flagged. Needs NumPy's floating-point warnings off."""
    starts = None
    if start is not None and abs(start[0]) <= LARGEST_SHIFT_NM and abs(start[1]) <= design.largest_stretch:
        first = (1.0, design.window.shift * float(start[0]), design.window.stretch * float(start[1]))
        starts = np.array([first] * len(counts))
    # A bad count makes its own row NaN, so most spectra need no check but the one below.
    solution = solve(design, np.log(counts[:, design.spline.needed]), starts)
    rms, _, _, _, lines_lost, converged = each(solution.numbers[:, RMS:])
    plain = (
        (rms > _NO_NOISE)
        & (rms < _largest_rms(design))
        & (abs(lines_lost) < _SURELY_ALIGNED)
        & (converged > 0)
    )
    if design.window.spike_tolerance:
        (peak,) = each(np.maximum.reduce(np.abs(solution.residual), axis=1, keepdims=True))
        plain &= peak <= design.window.spike_tolerance * rms
    if plain is True or np.all(plain):
        return solution, []
    rows = np.flatnonzero(np.logical_not(plain))
    doubtful = Solution(solution.numbers[rows], solution.residual[rows])
    remarks = _look_closer(design, counts[rows], doubtful)
    solution.put(rows, doubtful)
    return solution, [x._replace(row=int(rows[x.row])) for x in remarks]


def count_fault(counts: FloatArray) -> Flag | None:
    if not np.isfinite(counts).all():
        return Flag.NOT_FINITE
    return Flag.NOT_POSITIVE if counts.min() <= 0 else None


def bridged_logs(design: Design, counts: FloatArray) -> FloatArray:
    """What `solve` needs, with bad pixels beside the window or in its gaps interpolated."""
    logs: FloatArray = np.log(counts[:, design.spline.needed])
    good = np.isfinite(logs)
    for row in np.flatnonzero(
        ~good.all(axis=1) & good[:, design.pixels - design.spline.needed.start].all(axis=1)
    ):
        known = np.flatnonzero(good[row])
        logs[row] = np.interp(np.arange(logs.shape[1]), known, logs[row, known])
    return logs


def _largest_rms(design: Design) -> float:
    return min(design.window.max_rms, _LARGEST_DEPTH_ERROR * design.lines_norm)


def _look_closer(design: Design, counts: FloatArray, solution: Solution) -> list[Remark]:
    logs = bridged_logs(design, counts)
    _search_if_lost(design, logs, solution)
    removed = _remove_spikes(design, logs, solution) if design.window.spike_tolerance else {}
    remarks = []
    for row, numbers in enumerate(solution.numbers):
        sky = numbers[RMS] < _largest_rms(design) and abs(numbers[LINES_LOST]) < _STILL_SKY
        if not (sky and numbers[CONVERGED]):
            failed = {Flag.POOR_FIT: not sky, Flag.NOT_CONVERGED: not numbers[CONVERGED]}
            fault = count_fault(counts[row, design.pixels])
            remarks.append(
                Remark(row, False, frozenset([fault] if fault else (x for x in failed if failed[x])))
            )
            numbers[:RMS] = numbers[SHIFT:] = np.nan
        elif numbers[RMS] <= _NO_NOISE and _is_reference(design, counts[row]):
            remarks.append(Remark(row, True, frozenset({Flag.IS_REFERENCE})))
            numbers[:SHIFT] = 0
            numbers[[SHIFT, STRETCH]] = numbers[[SHIFT, STRETCH]].round(12) + 0.0
        elif row in removed:
            at = design.spline.first + design.positions(numbers[SHIFT], numbers[STRETCH])[removed[row]]
            pixels = sorted({*at.round().clip(0, counts.shape[1] - 1).astype(int).tolist()})
            remarks.append(Remark(row, True, frozenset({Flag.SPIKES_REMOVED}), tuple(pixels)))
    return remarks


def _is_reference(design: Design, counts: FloatArray) -> bool:
    ratio = counts[design.pixels] / design.reference_counts[design.pixels]
    return bool(np.ptp(ratio) < 1e-6 * ratio[0])


def _search_if_lost(design: Design, logs: FloatArray, solution: Solution) -> None:
    """In a false minimum the lines of spectrum and reference do not meet."""
    lost = np.flatnonzero(
        ~((solution.numbers[:, CONVERGED] > 0) & (np.abs(solution.numbers[:, LINES_LOST]) < _SURELY_ALIGNED))
    )
    if lost.size:
        first, second = solution.numbers[lost], solve(design, logs[lost], search(design, logs[lost]))
        better = ~(first[:, RMS] < second.numbers[:, RMS]) | (
            second.numbers[:, CONVERGED] > first[:, CONVERGED]
        )
        solution.put(lost[better], Solution(second.numbers[better], second.residual[better]))


def _remove_spikes(design: Design, logs: FloatArray, solution: Solution) -> dict[int, NDArray[np.bool_]]:
    """Refit the rows that have spikes, in place; returns which of the window's pixels each of them lost."""
    removed: dict[int, NDArray[np.bool_]] = {}
    for _ in range(_SPIKE_ROUNDS):
        limits = (design.window.spike_tolerance or np.inf) * solution.numbers[:, RMS] + 10 * _NO_NOISE
        groups: dict[bytes, list[int]] = {}  # a hot pixel is the same in all rows, which then share a design
        spikes = find_spikes(solution.residual, limits)
        for row in np.flatnonzero(spikes.any(axis=1)).tolist():
            lost = spikes[row] | removed.get(row, False)
            if lost.sum() <= _MOST_REMOVED * (lost.size - design.parameter_count):
                removed[row] = lost
                groups.setdefault(lost.tobytes(), []).append(row)
        if not groups:
            break
        for rows in groups.values():
            kept = ~removed[rows[0]]
            without = design.only(kept)
            again = solve(without, logs[rows], None)
            _search_if_lost(without, logs[rows], again)
            solution.numbers[rows], solution.residual[rows] = again.numbers, 0
            solution.residual[np.ix_(rows, kept)] = again.residual
    return removed
