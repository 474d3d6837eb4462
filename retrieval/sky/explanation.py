"""Looking for a sky that explains a scan: which kind to try, and what else if that fits badly."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from maxdoas.retrieval.sky.estimation import Question, fit_skies
from maxdoas.retrieval.sky.gathering import SAME_ELEVATION_DEG, Gatherer
from maxdoas.retrieval.sky.observations import Observations, Offsets
from maxdoas.retrieval.sky.reading import Ballot, Reading, Vote, read, votes_of
from maxdoas.retrieval.sky.sky_fit import SkyFit
from maxdoas.retrieval.sky.sweep import Sweep

FEWEST_TO_LEAVE_ONE_OUT = 4  # directions
_WORTH_A_TRY = 0.02  # the probability of another kind of sky, or of a spoilt view
_RARE = 0.01  # that of a spoilt view which only the fit shows, or of a changed instrument
# Logits. In the classifier's training 3 in 100 scans are stuck, but 9 in 10 after one that is. A lowest view
# is spoilt in 5 of 100 scans, but in 9 of 10 if it was in the last two, for a tree or a roof stays.
_STAYS_STUCK, _STAYS_SPOILT = 5.7, 5.1


@dataclass(frozen=True)
class Explanation:
    sweep: Sweep  # without the view that was left out
    votes: list[Vote]  # that lie within the tables
    reading: Reading
    blind: Reading
    stuck: bool
    probability: float  # of the kind of sky that was fitted
    fit: SkyFit
    left_out_deg: float | None = None
    suspected: bool = False  # whether that took the evidence of earlier scans
    rival: SkyFit | None = None  # under the next likeliest kind of sky, if that was worth a try

    @property
    def holds(self) -> bool:
        return self.fit.misfit.tolerable and not (self.stuck or self.reading.scrambled)

    @property
    def credit(self) -> float:
        """1 for a misfit that is to be expected. It falls more slowly than a Gaussian, as real errors do."""
        excess = self.fit.misfit.chi_square - self.fit.misfit.freedom
        return max(math.exp(-max(excess, 0) / 4), 1e-200)

    def weighed(self) -> "Explanation":
        """The better of the two kinds of sky, with odds that follow both."""
        if self.rival is None:
            return self
        probability, _ = self.reading.hypotheses()[1]
        both = replace(self, rival=None), replace(self, probability=probability, fit=self.rival, rival=None)
        weights = [x.probability * x.credit for x in both]
        share = max(weights) / sum(weights) * (self.probability + probability)
        return replace(both[weights.index(max(weights))], probability=share)


def first_attempts(
    sweeps: Sequence[Sweep], offsets: Sequence[Offsets], pointing_error_deg: float
) -> list[Explanation | None]:
    """Each scan under its likeliest kind of sky. None for one outside the tables."""
    votes = [[x for x in own if x.within_tables] for own in votes_of(sweeps)]
    ballots = [x for x in map(Ballot, sweeps, votes, offsets) if x.votes]
    readings = read(ballots)
    likeliest = [reading.hypotheses()[0] for reading, _ in readings]
    questions = [
        Question(Observations(x.sweep, x.offsets), hypothesis, reading.first_guess(hypothesis))
        for x, (reading, _), (_, hypothesis) in zip(ballots, readings, likeliest, strict=True)
    ]
    fits = fit_skies(questions, pointing_error_deg)
    found = [
        Explanation(x.sweep, x.votes, reading, blind, reading.stuck > 0, probability, fit)
        for x, (reading, blind), (probability, _), fit in zip(ballots, readings, likeliest, fits, strict=True)
    ]
    seconds = {at: question for at, x in enumerate(found) if (question := _second_question(x))}
    for at, fit in zip(seconds, fit_skies([*seconds.values()], pointing_error_deg), strict=True):
        found[at] = replace(found[at], rival=fit)
    in_turn = iter(found)
    return [next(in_turn) if x else None for x in votes]


def _second_question(first: Explanation) -> Question | None:
    """If the likeliest kind of sky fits badly, the second is fitted too."""
    probability, hypothesis = first.reading.hypotheses()[1]
    if probability < max(_WORTH_A_TRY, first.probability * first.credit / 3) or first.credit == 1:
        return None
    return Question(first.fit.observations, hypothesis, first.reading.first_guess(hypothesis))


@dataclass(frozen=True)
class Explainer:
    gatherer: Gatherer
    pointing_error_deg: float
    offsets: Offsets
    was_stuck: bool
    was_spoilt_deg: float | None  # the elevation that the last two scans left out on their own evidence

    def explain(self, first_attempt: Explanation) -> Explanation:
        """The likeliest of those tried."""
        if (whole := self._remembering(first_attempt)).stuck:
            return whole
        best, best_odds = whole, 0.0
        for odds, found in self._candidates(whole):
            odds *= found.probability * found.credit * (1 if found.holds else 1e-50)
            if odds > best_odds:
                best, best_odds = found, odds
            if best_odds > 0.3:
                break
        return best

    def _candidates(self, whole: Explanation) -> Iterator[tuple[float, Explanation]]:
        """Each with the probability of what it assumes besides its sky."""
        sweep, unaided = whole.sweep, whole.reading.spoilt
        again = (
            np.abs(sweep.direction.elevation_deg - (self.was_spoilt_deg or math.nan)) <= SAME_ELEVATION_DEG
        )
        raised = unaided * np.exp(_STAYS_SPOILT * again)
        spoilt = raised / (raised + 1 - unaided)
        suspect = int(spoilt.argmax())
        may_drop = len(sweep) >= FEWEST_TO_LEAVE_ONE_OUT
        yield 1 - spoilt[suspect] * may_drop, whole.weighed()
        suspects = {suspect: spoilt[suspect]} if spoilt[suspect] > _WORTH_A_TRY else {}
        if not whole.fit.misfit.close and (odd := whole.fit.odd_direction()) is not None:
            suspects.setdefault(odd, _RARE)
        for direction, odds in suspects.items() if may_drop else ():
            if found := self._attempt(self.gatherer.without(sweep, direction)):
                elevation_deg = float(sweep.direction.elevation_deg[direction])
                suspected = bool(again[direction] and unaided[direction] < 0.5)
                yield odds, replace(found.weighed(), left_out_deg=elevation_deg, suspected=suspected)
        # The instrument may have changed, and a wrong calibration must not keep it from being learnt anew.
        observations = whole.fit.observations
        if not whole.fit.misfit.close and observations.free_offsets < len(observations.signals):
            blind = replace(self, offsets=lambda _: None)
            if found := blind._attempt(sweep):
                yield _RARE, found.weighed()

    def _attempt(self, sweep: Sweep) -> Explanation | None:
        (found,) = first_attempts([sweep], [self.offsets], self.pointing_error_deg)
        return found and self._remembering(found)

    def _remembering(self, found: Explanation) -> Explanation:
        return replace(found, stuck=found.reading.stuck + _STAYS_STUCK > 0) if self.was_stuck else found
