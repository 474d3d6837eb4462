"""A series: a stretch of one station's spectra, processed by itself."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from maxdoas.analysis.reprocess.setups import Setup
from maxdoas.analysis.reprocess.surroundings import Surroundings
from maxdoas.retrieval.model.spectrum import Spectrum
from maxdoas.retrieval.model.spread import Spread
from maxdoas.retrieval.pipeline.scan_finder import with_scans

Read = Callable[[], Iterator[Spectrum]]


@dataclass(frozen=True)
class Series:
    name: str
    count: int  # of its records, for the progress bar
    read: Read
    setups: dict[int, Setup]  # by the number of the first spectrum; several only to repeat a station's past
    around: Surroundings
    read_stubs: Callable[[Spread], Iterator[Spectrum]] | None = None  # where workers can read their own share

    def setup_for(self, spectrum: Spectrum) -> Setup:
        return self.setups[max(first for first in self.setups if first <= spectrum.number)]

    def spectra(self) -> Iterator[Spectrum]:
        """From the beginning, each time, as the pipeline takes them."""
        return self.marked(self.read())

    def marked(self, spectra: Iterable[Spectrum]) -> Iterator[Spectrum]:
        return with_scans(map(self.around.complete, spectra))
