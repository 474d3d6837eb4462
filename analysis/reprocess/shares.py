"""An archive's batches, made by the workers. This process only cuts the record, and keeps track of the darks.

The batches are those that `batches_of` makes in one process.
"""

import pickle
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from maxdoas.analysis.reprocess.run import Run
from maxdoas.analysis.reprocess.spool import digest
from maxdoas.analysis.reprocess.surroundings import Surroundings
from maxdoas.archive.stubs import Share
from maxdoas.formats.batches import batches
from maxdoas.retrieval.model.deferred import load
from maxdoas.retrieval.model.spectrum import Kind, Spectrum
from maxdoas.retrieval.pipeline.batch import Batch, batches_of
from maxdoas.retrieval.pipeline.correction import Corrector, place_of
from maxdoas.retrieval.pipeline.darks import darks_first
from maxdoas.retrieval.pipeline.fit_settings import FitSettings
from maxdoas.retrieval.pipeline.scan_finder import LONGEST_SCAN, whole_scans
from maxdoas.retrieval.pipeline.zenith import WithZeniths


class Sealed:
    """A batch's spectra. They stay pickled, so that the process in between spends no time on them."""

    def __init__(self, spectra: Iterable[WithZeniths]) -> None:
        self.digest, self._pickled = digest_of(spectra), pickle.dumps(spectra, pickle.HIGHEST_PROTOCOL)

    def __iter__(self) -> Iterator[WithZeniths]:
        yield from pickle.loads(self._pickled)


def digest_of(spectra: Iterable[WithZeniths]) -> str:
    if isinstance(spectra, Sealed):
        return spectra.digest
    zeniths = [(x.before and x.before.number, x.after and x.after.number) for x in spectra]
    return digest(zeniths, spectra=dict.fromkeys(x for around in spectra for x in around if x))


def shared_batches(
    stubs: Iterable[Spectrum], around: Surroundings, settings: FitSettings, run: Run
) -> Iterator[Batch]:
    if any(x.zenith_rules for x in (settings.default, *settings.channels.values())):
        # A spectrum's zenith may lie in another batch, so their headers must all come here.
        spectra = (x for some in batches(stubs, LONGEST_SCAN) for x in Share(some).spectra())
        yield from batches_of(map(around.complete, spectra), settings)
        return
    for batch, warnings in run.workers.spread(_Job.corrected, _jobs(stubs, around, settings)):
        for cause, message in warnings.items():
            around.warn(cause, message)
        yield batch


class _Job(NamedTuple):
    pickled_corrector: bytes  # with the darks before the share
    placed: Share  # the last spectrum before it that tells where the station was
    share: Share
    around: Surroundings

    def corrected(self) -> tuple[Batch, dict[str, str]]:
        """And the warnings, by their cause."""
        corrector: Corrector = pickle.loads(self.pickled_corrector)
        warnings: dict[str, str] = {}
        complete = self.around.warning_into(warnings).complete
        for spectrum in self.placed.spectra():
            corrector.note_place(complete(spectrum))
        raw = [complete(x) for x in self.share.spectra()]
        load(x for x in raw if not x.full_scale_counts)  # only their counts can show saturation
        batch = Batch.of((WithZeniths(x) for x in map(corrector.correct, raw) if x), corrector)
        sealed = Sealed(batch.spectra)
        load(x for ends in batch.ends.values() for x in ends)
        return batch._replace(spectra=sealed), warnings


def _jobs(stubs: Iterable[Spectrum], around: Surroundings, settings: FitSettings) -> Iterator[_Job]:
    corrector, placed = Corrector(settings), list[Spectrum]()
    for stored in _with_their_darks(darks_first(stubs)):
        portable = around.for_workers(x.time for x in placed + stored)
        yield _Job(pickle.dumps(corrector), Share(placed), Share(stored), portable)
        for dark in (x for x in stored if x.kind is not Kind.SKY):
            corrector.correct(dark)
        placed = next(([x] for x in reversed(stored) if x.kind is Kind.SKY and place_of(x)), placed)


def _with_their_darks(spectra: Iterable[Spectrum]) -> Iterator[list[Spectrum]]:
    """Whole scans, with the darks between and after them."""
    seen: list[Spectrum] = []

    def sky() -> Iterator[Spectrum]:
        for spectrum in spectra:
            seen.append(spectrum)
            if spectrum.kind is Kind.SKY:
                yield spectrum

    for batch in whole_scans(sky(), lambda x: x):
        begins_next = seen[-1].kind is Kind.SKY and seen[-1] is not batch[-1]
        yield seen[: len(seen) - begins_next]
        del seen[: len(seen) - begins_next]
