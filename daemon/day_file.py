"""One file of the archive: its name, its format, and its rows."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from maxdoas.retrieval.errors import InputError
from maxdoas.retrieval.results import Record, iso_time
from maxdoas.retrieval.spectrum import Spectrum
from maxdoas.retrieval.spectrum_codec import from_header, to_header

# Entry n takes a file from format n to n + 1. Released entries never change.
MIGRATIONS = [
    """
    CREATE TABLE wavelengths (id TEXT PRIMARY KEY, nm_float64 BLOB NOT NULL);
    CREATE TABLE spectra (
        row INTEGER PRIMARY KEY AUTOINCREMENT, time TEXT, header TEXT NOT NULL,
        wavelengths TEXT NOT NULL REFERENCES wavelengths, counts_float32 BLOB NOT NULL
    );
    CREATE TABLE results (
        row INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT NOT NULL, time TEXT, json TEXT NOT NULL
    );
    CREATE INDEX results_by_time ON results (topic, time);
    CREATE TABLE provenance (kind TEXT, id TEXT, json TEXT NOT NULL, PRIMARY KEY (kind, id));
    """,
]
# A position orders the rows of a whole archive: the file's serial number times this, plus the row.
ROWS_PER_FILE = 10_000_000

_NAME = re.compile(r"(\d{4}-\d\d-\d\d)\.(\d+)\.sqlite(\.damaged)?")


class DayName(NamedTuple):
    """The serial number keeps the files in order when the clock steps, or a day needs a second file."""

    serial: int
    day: str
    damaged: bool = False

    @classmethod
    def after(cls, serial: int, day: date) -> "DayName":
        return cls(serial + 1, day.isoformat())

    def path(self, folder: Path) -> Path:
        return folder / f"{self.day}.{self.serial:05d}.sqlite{'.damaged' * self.damaged}"


def list_day_files(folder: Path) -> list[DayName]:
    matches = (_NAME.fullmatch(path.name) for path in folder.iterdir())
    return sorted(DayName(int(x[2]), x[1], bool(x[3])) for x in matches if x)


def is_damage(error: sqlite3.Error) -> bool:
    """As against a disk that is full, busy or read-only."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@dataclass
class DayFile:
    name: DayName
    db: sqlite3.Connection

    @classmethod
    def open(cls, folder: Path, name: DayName, *, write: bool = False) -> "DayFile":
        path = name.path(folder)
        db = _connect(f"{path.resolve().as_uri()}?mode={'rwc' if write else 'ro'}")
        try:
            version = db.execute("PRAGMA user_version").fetchone()[0]
            if version > len(MIGRATIONS):
                raise InputError(
                    f"{path} has archive format {version}, and this maxdoas reads up to {len(MIGRATIONS)}: "
                    "install a newer maxdoas"
                )
            if write:
                db.execute("PRAGMA journal_mode=WAL")
                db.execute("PRAGMA synchronous=FULL")
            elif version < len(MIGRATIONS):  # a reader leaves the file as it is, and migrates a copy
                on_disk, db = db, _connect(":memory:")
                on_disk.backup(db)
                on_disk.close()
            _migrate(db, version)
        except BaseException:
            db.close()
            raise
        return cls(name, db)

    @classmethod
    def in_memory(cls, name: DayName) -> "DayFile":
        db = _connect(":memory:")
        _migrate(db, 0)
        return cls(name, db)

    def close(self) -> None:
        self.db.close()

    def add_spectra(self, spectra: Sequence[Spectrum]) -> None:
        for spectrum in spectra:
            nm = spectrum.wavelengths_nm.astype("<f8").tobytes()
            grid = hashlib.sha256(nm).hexdigest()[:16]
            self.db.execute("INSERT OR IGNORE INTO wavelengths VALUES (?, ?)", (grid, nm))
            time, header = spectrum.time and iso_time(spectrum.time), to_header(spectrum)
            del header["number"]  # the row's position is its number
            self.db.execute(
                "INSERT INTO spectra VALUES (NULL, ?, ?, ?, ?)",
                (time, json.dumps(header), grid, spectrum.counts.astype("<f4").tobytes()),
            )

    def add_results(self, records: Sequence[Record]) -> None:
        self.db.executemany(
            "INSERT INTO results VALUES (NULL, ?, ?, ?)",
            [(topic, row["time"], json.dumps(row, allow_nan=False)) for topic, row in records],
        )

    def add_provenance(self, notes: dict[tuple[str, str], str]) -> None:
        rows = [(*key, text) for key, text in notes.items()]
        self.db.executemany("INSERT OR REPLACE INTO provenance VALUES (?, ?, ?)", rows)

    def spectra(self, after: int, limit: int, where: str = "1", values: Sequence[str] = ()) -> list[Spectrum]:
        rows = self.db.execute(
            "SELECT row, header, nm_float64, counts_float32 FROM spectra JOIN wavelengths ON wavelengths = id "
            f"WHERE row > ? AND {where} ORDER BY row LIMIT ?",
            (after - self.origin, *values, limit),
        )
        return [
            from_header(
                json.loads(header) | {"number": self.origin + row},
                np.frombuffer(nm, "<f8"),
                np.frombuffer(counts, "<f4").astype(float),
            )
            for row, header, nm, counts in rows
        ]

    def results(
        self, after: int, limit: int, where: str = "1", values: Sequence[str] = ()
    ) -> list[tuple[int, Record]]:
        rows = self.db.execute(
            f"SELECT row, topic, json FROM results WHERE row > ? AND {where} ORDER BY row LIMIT ?",
            (after - self.origin, *values, limit),
        )
        return [(self.origin + row, Record(topic, json.loads(text))) for row, topic, text in rows]

    def count_results(self, after: int) -> int:
        return int(
            self.db.execute("SELECT count(*) FROM results WHERE row > ?", (after - self.origin,)).fetchone()[
                0
            ]
        )

    def last_position(self, table: str) -> int:
        return self.origin + int(self.db.execute(f"SELECT coalesce(max(row), 0) FROM {table}").fetchone()[0])

    def check(self) -> None:
        verdict = self.db.execute("PRAGMA quick_check(1)").fetchone()[0]
        if verdict != "ok":
            error = sqlite3.DatabaseError(" ".join(verdict.split()))
            error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
            raise error

    def shrink_to(self, limit_bytes: int) -> bool:
        """Drop the oldest spectra, or with few of those left the oldest results. Says whether it had to."""
        pages, free, size = (self._pragma(x) for x in ("page_count", "freelist_count", "page_size"))
        if (pages - free) * size <= limit_bytes:
            return False
        table = (
            "spectra" if self.db.execute("SELECT count(*) FROM spectra").fetchone()[0] > 100 else "results"
        )
        self.db.execute(f"DELETE FROM {table} WHERE row IN (SELECT row FROM {table} ORDER BY row LIMIT 20)")
        return True

    def save_copy(self, folder: Path) -> None:
        path = self.name.path(folder)
        partial = path.with_suffix(".tmp")
        try:
            partial.unlink(missing_ok=True)
            with closing(sqlite3.connect(partial)) as copy:
                self.db.backup(copy)
            for suffix in ("-wal", "-shm"):  # left by an attempt to create the file on the full disk
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def _pragma(self, name: str) -> int:
        return int(self.db.execute(f"PRAGMA {name}").fetchone()[0])

    @property
    def origin(self) -> int:
        return self.name.serial * ROWS_PER_FILE


def _connect(uri: str) -> sqlite3.Connection:
    return sqlite3.connect(uri, uri=True, check_same_thread=False)


def _migrate(db: sqlite3.Connection, version: int) -> None:
    for reached, script in enumerate(MIGRATIONS[version:], start=version + 1):
        db.executescript(f"BEGIN; {script}; PRAGMA user_version = {reached}; COMMIT")
