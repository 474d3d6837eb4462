"""QDOAS's ASCII results: slant columns to go on from."""

import math
import re
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path
from typing import NamedTuple

import numpy as np

from maxdoas.formats.errors import FormatError, at_line, naming
from maxdoas.formats.options import ReadOptions
from maxdoas.formats.spectra.kinds import not_sky
from maxdoas.formats.spectra.record import Facts, build
from maxdoas.formats.text import units
from maxdoas.formats.text.roles import Roles
from maxdoas.formats.text.table import Table
from maxdoas.formats.text.table_header import open_table
from maxdoas.formats.text.table_times import TimedRow, TimedRows, timed_blocks
from maxdoas.retrieval.model.view import Measured
from maxdoas.retrieval.pipeline.fitted_elsewhere import SlantColumns, WindowFit

FILL = 9.9692e306
WORST_RMS = 0.01  # fits of skylight leave 1e-4 to a few 1e-3; QDOAS marks no error for a useless one
_FIT_COLUMN = re.compile(r"(?:(.*)\.)?sl(col|err) ?\((.+)\)", re.I)
# The solar azimuth is left out, because QDOAS counts it from the south for some instruments.
_FACTS = {
    "elevation": ("elevation", r"elev\W+viewing|(viewing )?elevation( angle)?( ?[(\[]deg.*)?$", units.ANGLE),
    "zenith_angle": ("zenith_angle", r"(los|viewing) z(enith|a\b)|vza\b", units.ANGLE),
    "azimuth": ("azimuth", r"azim\W+viewing|viewing azim", units.ANGLE),
    "sza": ("sza", r"sza\b|solar zenith", units.ANGLE),
    "latitude": ("latitude", r"latitude", units.ANGLE),
    "longitude": ("longitude", r"longitude", units.LONGITUDE),
    "altitude": ("altitude_m", r"altitude", units.LENGTH),
    "exposure": ("exposure_s", r"tint\b", units.DURATION),
    "coadds": ("coadds", r"scans\b", {}),
}


def is_qdoas_header(keys: list[str]) -> bool:
    return any("slcol" in key for key in keys)


def _known(value: float) -> float | None:
    """Without QDOAS's fill values for doubles and for floats."""
    return value if abs(value) < 1e300 and not math.isclose(value, 9.9692e36, rel_tol=1e-4) else None


class _Window:
    def __init__(self, table: Table, name: str) -> None:
        self._table = table
        lowered = [x.lower() for x in table.names]
        prefix = f"{name.lower()}." if name else ""
        self._rms, self._shift, self._failed = (
            lowered.index(prefix + x) if prefix + x in lowered else None
            for x in ("rms", "shift(spectrum)", "processing_error")
        )
        self.values: dict[str, int] = {}
        self.errors: dict[str, int] = {}

    def columns(self) -> list[int]:
        pairs = [x[gas] for gas in self.values for x in (self.values, self.errors)]
        return pairs + [x for x in (self._rms, self._shift, self._failed) if x is not None]

    def fit(self, row: list[str]) -> WindowFit | None:
        def number(column: int | None) -> float | None:
            return _known(self._table.number(row, column))

        rms = number(self._rms)
        if number(self._failed) or (self._rms is not None and not (rms and 0 < rms <= WORST_RMS)):
            return None
        columns = {}
        for gas, column in self.values.items():
            value, error = number(column), number(self.errors[gas])
            if (
                value is not None and error is not None and error > 0 and value != error
            ):  # both 9999: not fitted
                columns[gas] = Measured(value, error)
        if "o4" in columns and columns["o4"].error < 1e30:
            del columns["o4"]
            path = self._table.path
            self._table.options.warn(
                "scaled o4", f"{path}: O4 is scaled, not in molec2/cm5, so it is left out."
            )
        return WindowFit(columns, rms, number(self._shift)) if columns else None


def _windows(table: Table) -> dict[str, _Window]:
    windows: dict[str, _Window] = {}
    for column, name in enumerate(table.names):
        if match := _FIT_COLUMN.fullmatch(name):
            window = windows.setdefault(match[1] or "", _Window(table, match[1] or ""))
            (window.values if match[2].lower() == "col" else window.errors)[match[3].lower()] = column
    for window in windows.values():
        for gas in sorted(window.values.keys() - window.errors.keys()):
            name = table.names[window.values.pop(gas)]
            table.options.warn(f"no error {name}", f"{table.path}: {name} has no SlErr column; left out.")
    if not any(x.values for x in windows.values()):
        raise FormatError("has no pair of SlCol and SlErr columns", table.last_header_line)
    return windows


class _Columns:
    """What each of a table's columns means."""

    def __init__(self, table: Table) -> None:
        self.table, self._windows = table, _windows(table)
        if table.first_line is None:
            raise FormatError("has no rows under its names", table.last_header_line)
        self.roles = roles = Roles(table, "qdoas")
        self._facts_at = {}
        for role, (name, pattern, known_units) in _FACTS.items():
            if (column := roles.take(role, pattern)) is not None:
                unit = roles.unit(role, known_units)
                self._facts_at[name] = column, unit.size if unit else 1.0
        self._type_at = roles.take("type", r"measurement type")
        self._fluxes_at = {
            float(match[1]): column
            for column, key in enumerate(table.keys)
            if (match := re.match(r"flux(?:es)? ([0-9]+\.?[0-9]*)", key))
        }
        used = [
            *self._fluxes_at.values(),
            *(x for window in self._windows.values() for x in window.columns()),
        ]
        roles.columns |= {table.names[x]: x for x in used}

    def read(self, row: TimedRow) -> SlantColumns | None:
        table, cells = self.table, row.cells
        if self._type_at is not None and (what := not_sky(cells[self._type_at], darks_too=True)):
            table.options.warn(f"type {what}", f"{table.path}: leaving out {what} records.")
            return None
        with at_line(row.line):
            facts = Facts(time=row.time)
            for name, (column, size) in self._facts_at.items():
                setattr(facts, name, size * table.number(cells, column))
            fits = {name: fit for name, window in self._windows.items() if (fit := window.fit(cells))}
            fluxes = {nm: x for nm, at in self._fluxes_at.items() if (x := _known(table.number(cells, at)))}
        return SlantColumns(build(np.empty(0), None, facts, table.path, table.options), fits, fluxes)


class QdoasPiece(NamedTuple):
    """Some thousand rows whose numbers have not been read yet. Another process may do that."""

    columns: _Columns
    timed: TimedRows

    @property
    def options(self) -> ReadOptions:
        return self.columns.table.options

    def rows(self) -> Iterator[SlantColumns]:
        with naming(self.columns.table.path):
            yield from filter(None, map(self.columns.read, self.timed.one_by_one()))


def qdoas_pieces(path: Path, options: ReadOptions) -> Iterator[QdoasPiece]:
    with naming(path):
        table = open_table(path, options, is_qdoas_header, "qdoas")
        if table is None:
            raise FormatError("is no QDOAS result table: no row names SlCol columns")
        columns = _Columns(table)
        for timed in timed_blocks(columns.roles, UTC, needs_clock=True):
            yield QdoasPiece(columns, timed)


def read_qdoas_table(path: Path, options: ReadOptions) -> Iterator[SlantColumns]:
    """Every row, so that scans stay whole: QDOAS writes fill values for a scan's own zenith too."""
    return (row for piece in qdoas_pieces(path, options) for row in piece.rows())
