"""Looking for a sky that explains a scan: which kinds to try, and which of them to believe."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from maxdoas.retrieval.sky.estimation import Question, fit_skies
from maxdoas.retrieval.sky.observations import Observations, Offsets
from maxdoas.retrieval.sky.reading import Ballot, Reading, Vote, read, votes_of
from maxdoas.retrieval.sky.sky_fit import SkyFit
from maxdoas.retrieval.sky.sweep import Sweep

WORTH_A_TRY = 0.02  # the probability of another kind of sky, or of a spoilt view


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
    if probability < max(WORTH_A_TRY, first.probability * first.credit / 3) or first.credit == 1:
        return None
    return Question(first.fit.observations, hypothesis, first.reading.first_guess(hypothesis))
