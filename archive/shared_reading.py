"""An archive's record as stubs, from days that other processes check and list."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from maxdoas.archive.day_file import DayFile, DayName
from maxdoas.archive.listing import is_near
from maxdoas.archive.reader import OnError, day_files, during, read_day_spectra
from maxdoas.archive.soundness import damage_in
from maxdoas.archive.stubs import Listing, listing
from maxdoas.retrieval.model.spectrum import Spectrum
from maxdoas.retrieval.model.spread import Spread


def read_stubs(
    folder: Path,
    start: datetime | None,
    end: datetime | None,
    on_error: OnError | None,
    spread: Spread = map,
) -> Iterator[Spectrum]:
    """As `read_spectra` does. Darks, and the spectra of a damaged day, come whole."""
    names = day_files(folder)
    for name, listed in zip(
        names, spread(partial(_listed, folder.absolute(), start, end), names), strict=True
    ):
        yield from listed.spectra() if listed else read_day_spectra(folder, name, start, end, on_error)


def _listed(folder: Path, start: datetime | None, end: datetime | None, name: DayName) -> Listing | None:
    """None for a day that takes more care. The usual reading then tells the user what is wrong."""
    with suppress(sqlite3.Error, ValueError, OSError):
        if name.damaged or not is_near(name.day, start, end):
            return None
        _read_through(name.path(folder))
        if damage_in(folder, name) is None:
            with closing(DayFile.open(folder, name)) as file:
                return listing(folder, file, *during(start, end))
    return None


def _read_through(path: Path) -> None:
    """Into the system's cache. SQLite's check jumps about, which takes six times as long from the disk.

    A station must not do this: closing the file would release the locks of its own connection.
    """
    with path.open("rb", buffering=0) as file:
        while file.read(1 << 18):
            pass
