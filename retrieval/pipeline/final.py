"""The pipeline's first half when the future may be known: a record, cut into chunks that fit by themselves.

The rules are the station's. But the first darks and the first reference also serve the spectra before them,
and a new reference serves from the chunk that brought it. The cuts depend on the spectra alone.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import chain, groupby, islice
from typing import NamedTuple

from maxdoas.retrieval.doas.window import Window
from maxdoas.retrieval.model.deferred import load
from maxdoas.retrieval.model.spectrum import Spectrum
from maxdoas.retrieval.pipeline.batch import Batch, Corrected, by_channel
from maxdoas.retrieval.pipeline.channel import Channel, Channels
from maxdoas.retrieval.pipeline.fit_batch import Fitted, fit_channels
from maxdoas.retrieval.pipeline.fit_settings import FitSettings
from maxdoas.retrieval.pipeline.reference import Reference, best_candidate
from maxdoas.retrieval.pipeline.zenith import WithZeniths

_FIRST_BATCHES = 8  # the first reference is the best of these, within the first day


@dataclass(frozen=True)
class Chunk:
    """Whole scans of corrected spectra, with all that fitting them takes."""

    spectra: Iterable[WithZeniths]  # may be gone through again
    references: dict[str, Reference]  # by channel

    def fit(self) -> list[Fitted]:
        spectra = list(self.spectra)
        load(x for around in spectra for x in around if x)
        return fit_channels(self.references, spectra, {})


class Candidates(NamedTuple):
    """Spectra to calibrate on, which is slow enough to be worth another process."""

    spectra: list[Spectrum]
    windows: list[list[Window]]

    def prepare(self) -> list[Reference]:
        load(self.spectra)
        return list(map(Reference.prepare, self.spectra, self.windows))


Calibrate = Callable[[Iterator[tuple[Batch, Candidates]]], Iterator[tuple[Batch, list[Reference]]]]


def calibrate_here(jobs: Iterator[tuple[Batch, Candidates]]) -> Iterator[tuple[Batch, list[Reference]]]:
    return ((batch, candidates.prepare()) for batch, candidates in jobs)


class Chunker:
    def __init__(self, settings: FitSettings) -> None:
        self.channels = Channels(settings)
        self._calibrated: dict[str, Spectrum] = {}

    def chunks(self, batches: Iterator[Batch], calibrate: Calibrate = calibrate_here) -> Iterator[Chunk]:
        """`calibrate` may read ahead, and must answer in order."""
        for batch, newer in calibrate(self._jobs(batches)):
            for reference in newer:
                name = reference.spectrum.channel
                channel = self.channels[name]
                if channel.settings.reference:
                    channel.use_given(reference)
                elif channel.reference is None or _serves(channel, batch.ends.get(name, [])):
                    channel.offer(reference)
            if all(_serves(self.channels[name], x) for name, x in batch.ends.items()):
                yield Chunk(batch.spectra, self.channels.references())
            else:
                yield from self._scan_by_scan(batch)

    def _jobs(self, batches: Iterator[Batch]) -> Iterator[tuple[Batch, Candidates]]:
        first = list(islice(batches, _FIRST_BATCHES))
        if first:
            candidates = self._candidates(_best_of_first_day(first))
            yield first.pop(0), candidates
        batches = chain(iter(first), batches)
        del first  # so that each batch is freed once it is done
        for batch in batches:
            yield batch, self._candidates((batch.given | batch.best).values())

    def _candidates(self, best: Iterable[Spectrum | None]) -> Candidates:
        due = [x for x in best if x and self._is_due(x)]
        self._calibrated |= {x.channel: x for x in due}
        return Candidates(due, [self.channels[x.channel].settings.windows_for(x) for x in due])

    def _is_due(self, candidate: Spectrum) -> bool:
        channel, last = self.channels[candidate.channel], self._calibrated.get(candidate.channel)
        if last is None:
            return True
        if channel.settings.reference:  # only a late dark changes it
            return candidate.counts.tobytes() != last.counts.tobytes()
        waited = abs(candidate.time - last.time) if candidate.time and last.time else timedelta()
        return channel.is_due(candidate, last, waited)

    def _scan_by_scan(self, batch: Batch) -> Iterator[Chunk]:
        """Find where the instrument changed. A new reference serves from the scan that brought it."""
        assigned = []
        for _, members in groupby(batch.spectra, key=lambda x: x.spectrum.scan):
            scan = list(members)
            for name, own in by_channel(scan).items():
                _review(self.channels[name], own)
            assigned.append((scan, self.channels.references()))
        for references, run in groupby(assigned, key=lambda x: x[1]):
            yield Chunk(Corrected(x for scan, _ in run for x in scan), references)


def _best_of_first_day(batches: list[Batch]) -> Iterator[Spectrum | None]:
    given = {name: x for batch in batches for name, x in batch.given.items()}
    spectra = [x for batch in batches for x in batch.spectra]
    start, day = spectra[0].spectrum.time, timedelta(days=1)
    within = (x for x in spectra if not (start and x.spectrum.time) or abs(x.spectrum.time - start) < day)
    return (given.get(name) or best_candidate(x) for name, x in by_channel(within).items())


def _serves(channel: Channel, ends: list[Spectrum]) -> bool:
    load(ends)
    return channel.reference is not None and all(map(channel.serves, ends))


def _review(channel: Channel, scan: list[Spectrum]) -> None:
    if channel.reference is None:
        channel.take_first_reference(scan)
    elif not channel.settings.reference and (best := best_candidate(scan)):
        channel.consider(best)
        channel.review()
