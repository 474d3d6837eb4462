"""What else to try if a scan's sky fits badly: leaving out a view, or forgetting the calibrations."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxdoas.retrieval.sky.explanation import WORTH_A_TRY, Explanation, first_attempts
from maxdoas.retrieval.sky.faults import Faults
from maxdoas.retrieval.sky.gathering import SAME_ELEVATION_DEG, Gatherer
from maxdoas.retrieval.sky.observations import Offsets

FEWEST_TO_LEAVE_ONE_OUT = 4  # directions
_RARE = 0.01  # the probability of a spoilt view which only the fit shows, or of a changed instrument
_CONVINCING = 0.3  # odds beyond which nothing else is tried
# Logits. In the classifier's training 3 in 100 scans are stuck, but 9 in 10 after one that is. A lowest view
# is spoilt in 5 of 100 scans, but in 9 of 10 if it was in the last two, for a tree or a roof stays.
_STAYS_STUCK, _STAYS_SPOILT = 5.7, 5.1


class _Retry(NamedTuple):
    probability: float  # of what it assumes besides its sky
    without: int | None  # the direction to leave out; with None it is the calibrations
    suspected: bool = False


class Explainer:
    """Of several scans, which are named by their place. Fitting is quicker for many at once."""

    def __init__(
        self,
        attempts: Sequence[Explanation | None],
        offsets: Sequence[Offsets],
        gatherer: Gatherer,
        pointing_error_deg: float,
    ) -> None:
        self._first = {at: x for at, x in enumerate(attempts) if x}
        self._offsets, self._gatherer, self._pointing_error_deg = offsets, gatherer, pointing_error_deg
        self._tried: dict[tuple[int, int | None], Explanation | None] = {}
        if len(self._first) > 1:  # those that will be needed, unless the faults of earlier scans change that
            self._try([(at, x.without) for at, first in self._first.items() for x in _weigh(first, None)[2]])

    def explain(self, at: int, faults: Faults) -> Explanation:
        """The likeliest of those tried, given what the scan before has shown."""
        if (whole := _remembering(self._first[at], faults)).stuck:
            return whole
        best, best_odds, retries = _weigh(whole, faults.lasting_deg)
        for probability, without, suspected in retries:
            self._try([(at, without)])
            if found := self._tried[at, without]:
                found = _remembering(found, faults).weighed()
                if without is not None:
                    left_out_deg = float(whole.sweep.direction.elevation_deg[without])
                    found = replace(found, left_out_deg=left_out_deg, suspected=suspected)
                if (odds := probability * _odds(found)) > best_odds:
                    best, best_odds = found, odds
            if best_odds > _CONVINCING:
                break
        return best

    def _try(self, wanted: list[tuple[int, int | None]]) -> None:
        if not (new := [x for x in wanted if x not in self._tried]):
            return
        sweeps, offsets = [], list[Offsets]()
        for at, without in new:
            whole = self._first[at].sweep
            sweeps.append(whole if without is None else self._gatherer.without(whole, without))
            offsets.append((lambda _: None) if without is None else self._offsets[at])
        self._tried |= zip(new, first_attempts(sweeps, offsets, self._pointing_error_deg), strict=True)


def _weigh(whole: Explanation, was_spoilt_deg: float | None) -> tuple[Explanation, float, list[_Retry]]:
    """The best with all views, its odds, and what else is worth a try."""
    sweep, spoilt, again = whole.sweep, whole.reading.spoilt, np.zeros(len(whole.sweep), bool)
    if was_spoilt_deg:
        again = np.abs(sweep.direction.elevation_deg - was_spoilt_deg) <= SAME_ELEVATION_DEG
        raised = spoilt * np.where(again, math.exp(_STAYS_SPOILT), 1)
        spoilt = raised / (raised + 1 - spoilt)
    suspect, may_drop = int(spoilt.argmax()), len(sweep) >= FEWEST_TO_LEAVE_ONE_OUT
    best = whole.weighed()
    odds = (1 - float(spoilt[suspect]) * may_drop) * _odds(best)
    if odds > _CONVINCING:
        return best, odds, []

    suspects = {suspect: float(spoilt[suspect])} if spoilt[suspect] > WORTH_A_TRY else {}
    if not whole.fit.misfit.close and (odd := whole.fit.odd_direction()) is not None:
        suspects.setdefault(odd, _RARE)
    retries = [
        _Retry(probability, direction, bool(again[direction] and whole.reading.spoilt[direction] < 0.5))
        for direction, probability in (suspects.items() if may_drop else ())
    ]
    # The instrument may have changed, and a wrong calibration must not keep it from being learnt anew.
    observations = whole.fit.observations
    if not whole.fit.misfit.close and observations.free_offsets < len(observations.signals):
        retries.append(_Retry(_RARE, None))
    return (best, odds, retries) if odds > 0 else (whole, 0.0, retries)


def _odds(found: Explanation) -> float:
    return found.probability * found.credit * (1 if found.holds else 1e-50)


def _remembering(found: Explanation, faults: Faults) -> Explanation:
    return replace(found, stuck=found.reading.stuck + _STAYS_STUCK > 0) if faults.stuck else found
