"""Spectra whose counts stay in their file until somebody asks for them.

What must be decided in order needs the counts of only a few spectra. So the reading process passes on where
the counts lie and what is to be done to them, and a worker does that. The numbers are the same either way.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

from maxdoas.retrieval.model.spectrum import FloatArray, Spectrum, changed

ReadCounts = Callable[[Sequence["Deferred"]], Sequence[FloatArray]]  # it must pickle


class Deferred(Spectrum):
    """It has as many counts as wavelengths."""

    read: ReadCounts
    crc32: int  # of the stored counts
    steps: tuple[tuple[Any, ...], ...]  # each a function of counts, and its further arguments
    mark: Hashable  # stands for the steps in a digest

    def __new__(cls, **fields: Any) -> Any:
        """`dataclasses.replace` has read the counts, so it gets a plain spectrum."""
        return Spectrum(**fields) if fields else super().__new__(cls)

    @cached_property
    def counts(self) -> FloatArray:
        load([self])
        return self.counts


def deferred(spectrum: Spectrum, read: ReadCounts, crc32: int) -> Deferred:
    own = vars(spectrum) | {"read": read, "crc32": crc32, "steps": (), "mark": ()}
    del own["counts"]
    other = object.__new__(Deferred)
    object.__setattr__(other, "__dict__", own)
    return other


def is_waiting(spectrum: Spectrum) -> bool:
    return "counts" not in vars(spectrum)


def pixels_of(spectrum: Spectrum) -> int:
    return (spectrum.wavelengths_nm if is_waiting(spectrum) else spectrum.counts).size


def with_step(spectrum: Spectrum, step: tuple[Any, ...], mark: Hashable, **fields: Any) -> Spectrum:
    """With `step[0](counts, *step[1:])` for its counts, now or once they are read. `mark` stands for that."""
    if isinstance(spectrum, Deferred) and is_waiting(spectrum):
        return changed(spectrum, steps=(*spectrum.steps, step), mark=(spectrum.mark, mark), **fields)
    return changed(spectrum, counts=step[0](spectrum.counts, *step[1:]), **fields)


def load(spectra: Iterable[Spectrum]) -> None:
    """Read the counts of those that wait, which is quicker than one by one."""
    by_file: dict[ReadCounts, list[Deferred]] = {}
    for spectrum in spectra:
        if isinstance(spectrum, Deferred) and is_waiting(spectrum):
            by_file.setdefault(spectrum.read, []).append(spectrum)
    for read, waiting in by_file.items():
        for spectrum, counts in zip(waiting, read(waiting), strict=True):
            for step, *arguments in spectrum.steps:
                counts = step(counts, *arguments)
            vars(spectrum)["counts"] = counts
