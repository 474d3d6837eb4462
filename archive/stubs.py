"""Reading an archive so that workers do nearly all of it.

One lists a day. What must be decided in order is decided on that list. Another worker then fetches the
headers of its share, and a third the counts. Checksums show that they all saw the same rows.
"""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, fields
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from maxdoas.archive.day_file import DayFile, DayName
from maxdoas.retrieval.model.deferred import Deferred, deferred
from maxdoas.retrieval.model.errors import SurroundingsError
from maxdoas.retrieval.model.spectrum import FloatArray, Kind, Spectrum
from maxdoas.retrieval.model.spectrum_codec import from_header, parse_header

_PAGE = 200  # rows a query, so that no read holds a lock for long
_FETCHED_BY = ("number", "wavelengths_nm", "crc32", "header_crc32")
_LISTED = (
    *_FETCHED_BY,
    *("scan", "channel", "source", "time", "flags"),
    *("elevation_deg", "azimuth_deg", "latitude_deg", "longitude_deg"),
)


@dataclass(frozen=True)
class Day:
    """Where stubs get the rest from."""

    folder: Path
    name: DayName

    def __call__(self, spectra: Sequence[Deferred]) -> list[FloatArray]:
        stored = self.cells("counts_float32", [x.number for x in spectra], [x.crc32 for x in spectra])
        return [np.frombuffer(x, "<f4").astype(float) for x in stored]

    def cells(self, column: str, positions: Sequence[int], crc32s: Sequence[int]) -> list[bytes]:
        try:
            with closing(DayFile.open(self.folder, self.name)) as file:
                rows = [x - file.origin for x in positions]
                query = f"SELECT row, CAST(coalesce({column}, '') AS BLOB) FROM spectra WHERE row IN "
                stored = dict(file.db.execute(f"{query}({', '.join(map(str, rows))})"))
            found = [stored.get(x, b"") for x in rows]
            if [*map(zlib.crc32, found)] == [*crc32s]:
                return found
            cause = "spectra are missing or differ"
        except (sqlite3.Error, ValueError, OSError) as error:
            cause = str(error)
        raise SurroundingsError(
            f"{self.name.path(self.folder)} changed while it was read ({cause}); "
            "run the same command again to resume"
        )


class Stub(Deferred):
    """A spectrum of the sky with only the fields in `_LISTED`. Asking for another is an error."""

    kind, steps, mark = Kind.SKY, (), ()
    read: Day
    header_crc32: int


for _name in {x.name for x in fields(Spectrum)} - {*_LISTED, "kind", "counts"}:
    setattr(Stub, _name, property())  # or the default would pass for its value


class Listing(NamedTuple):
    """A day's spectra, in a form that is quick to send. Those of the sky are tuples of `_LISTED`."""

    day: Day
    rows: list[Spectrum | tuple[Any, ...]]

    def spectra(self) -> Iterator[Spectrum]:
        for row in self.rows:
            if isinstance(row, tuple):
                stub = object.__new__(Stub)
                vars(stub).update(zip(_LISTED, row, strict=True), read=self.day)
                yield stub
            else:
                yield row


def listing(folder: Path, file: DayFile, where: str, values: Sequence[str]) -> Listing:
    """Of a file that was found sound."""
    found, last = Listing(Day(folder.absolute(), file.name), []), 0
    grids: dict[str, FloatArray] = {}
    query = (
        f"SELECT row, header, wavelengths, counts_float32 FROM spectra WHERE row > ? AND {where} ORDER BY row"
    )
    while page := file.db.execute(f"{query} LIMIT {_PAGE}", (last, *values)).fetchall():
        for last, header, grid, counts in page:
            if grid not in grids:
                (nm,) = file.db.execute("SELECT nm_float64 FROM wavelengths WHERE id = ?", [grid]).fetchone()
                grids[grid] = np.frombuffer(nm, "<f8")
            spectrum = _without_counts(header, file.origin + last, grids[grid])
            if spectrum.kind is Kind.SKY and len(counts) == 4 * grids[grid].size:
                own = vars(spectrum) | {
                    "crc32": zlib.crc32(counts),
                    "header_crc32": zlib.crc32(header.encode()),
                }
                found.rows.append(tuple(map(own.__getitem__, _LISTED)))
            else:
                found.rows.extend(file.spectra(file.origin + last - 1, 1, "row = ?", [last]))
    return found


def _without_counts(header: str, position: int, grid_nm: FloatArray) -> Spectrum:
    return from_header(parse_header(header) | {"number": position}, grid_nm, grid_nm)


class Share:
    """Some spectra, of whose stubs it keeps only what it takes to fetch them."""

    def __init__(self, spectra: Iterable[Spectrum]) -> None:
        self._runs: list[tuple[Day | None, list[Any]]] = []
        for day, run in groupby(spectra, key=lambda x: x.read if isinstance(x, Stub) else None):
            own = list(run)
            self._runs.append((day, [[vars(x)[name] for x in own] for name in _FETCHED_BY] if day else own))

    def spectra(self) -> Iterator[Spectrum]:
        """With all their fields. The counts of those that were stubs stay in the file."""
        for day, kept in self._runs:
            if day is None:
                yield from kept
                continue
            positions, grids, crc32s, header_crc32s = kept
            headers = day.cells("header", positions, header_crc32s)
            for header, position, grid, crc32 in zip(headers, positions, grids, crc32s, strict=True):
                yield deferred(_without_counts(header.decode(), position, grid), day, crc32)
