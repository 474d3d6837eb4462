"""Whole scans of corrected spectra, and the few among them on which the choice of a reference rests."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import Any, NamedTuple

from maxdoas.retrieval.model.spectrum import Spectrum
from maxdoas.retrieval.pipeline.correction import Corrector
from maxdoas.retrieval.pipeline.fit_settings import FitSettings
from maxdoas.retrieval.pipeline.reference import best_candidate, sun_is_high
from maxdoas.retrieval.pipeline.scan_finder import whole_scans
from maxdoas.retrieval.pipeline.zenith import WithZeniths, Zeniths


class Corrected(list[WithZeniths]):
    def __reduce__(self) -> tuple[Any, ...]:
        """In columns, since named tuples are slow to pickle."""
        return _from_columns, tuple(zip(*self, strict=True))


def _from_columns(*columns: tuple[Any, ...]) -> Corrected:
    return Corrected(map(WithZeniths, *columns))


class Batch(NamedTuple):
    """The dictionaries are by channel."""

    spectra: Iterable[WithZeniths]  # may be gone through again
    given: dict[str, Spectrum]  # the user's references, corrected as these spectra are
    best: dict[str, Spectrum | None]  # for the other channels, like the next
    ends: dict[str, list[Spectrum]]  # of the first and the last of the scans that ought to be easy to fit

    @classmethod
    def of(cls, spectra: Iterable[WithZeniths], corrector: Corrector) -> "Batch":
        batch = cls(Corrected(spectra), {}, {}, {})
        for name, own in by_channel(batch.spectra).items():
            if given := corrector.given_reference(name):
                batch.given[name] = given
                continue
            scans = [list(scan) for _, scan in groupby(own, key=lambda x: x.scan)]
            batch.best[name] = best_candidate(own)
            batch.ends[name] = [x for order in (scans, scans[::-1]) for x in islice(_easy(order), 1)]
        return batch


def batches_of(raw: Iterable[Spectrum], settings: FitSettings) -> Iterator[Batch]:
    """Of a record with its scans marked."""
    corrector = Corrector(settings)
    spectra = Zeniths(settings).around_each(corrector.correct_record(raw))
    return (Batch.of(x, corrector) for x in whole_scans(spectra, lambda x: x.spectrum))


def by_channel(spectra: Iterable[WithZeniths]) -> dict[str, list[Spectrum]]:
    found: dict[str, list[Spectrum]] = {}
    for around in spectra:
        found.setdefault(around.spectrum.channel, []).append(around.spectrum)
    return found


def _easy(scans: Iterable[list[Spectrum]]) -> Iterator[Spectrum]:
    return (x for x in map(best_candidate, scans) if x and sun_is_high(x))
