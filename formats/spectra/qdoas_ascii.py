"""QDOAS's column-extended ASCII: any number of records, each `Key = value` lines and a line a pixel."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from maxdoas.formats.batches import in_bursts
from maxdoas.formats.errors import FormatError, at_line
from maxdoas.formats.limits import MAX_RECORDS, MAX_SPECTRUM_CHARACTERS
from maxdoas.formats.options import DateOrder, ReadOptions
from maxdoas.formats.spectra.kinds import kind_of_type, not_sky
from maxdoas.formats.spectra.record import Facts, Grid, build, check_pixels, grid_of
from maxdoas.formats.text import cells
from maxdoas.formats.text.decoding import read_blocks
from maxdoas.formats.text.fast_numbers import FirstColumn, count_lines, parse_columns
from maxdoas.formats.text.numbers import Block, is_blank, is_data, parse_block
from maxdoas.formats.text.times import Stamp, parse_clock, parse_stamp, settle_order
from maxdoas.retrieval.model.spectrum import FloatArray, Spectrum

# By prefix, as QDOAS matches them.
_KEYS = {
    "size of the detector": "pixels",
    "total number of records": "records",
    "date": "date",
    "utc time": "middle",
    "utc start time": "start",
    "utc end time": "end",
    "measurement type": "type",
    "viewing zenith angle": "zenith_angle",
    "number of scans": "coadds",
    "exposure time": "exposure_s",
    "total measurement time": "duration_s",
    "viewing elevation angle": "elevation",
    "viewing azimuth angle": "azimuth",
    "solar zenith angle": "sza",
    "solar azimuth angle": "solar_azimuth",
    "latitude": "latitude",
    "longitude": "longitude",
    "altitude": "altitude_m",
}
_WORTH_REMEMBERING = 3  # records; for fewer, the first column is quicker read again
_MARK = re.compile(
    r'^[ \t"]*(#\s*size of the detector|date\W+dd/mm/yyyy|utc (start )?time|viewing elevation angle)[^=\n]*=',
    re.I | re.M,
)


class _Record(NamedTuple):
    keys: dict[str, tuple[int, str]]  # line number and value
    pixels: Block


def recognises(start: str) -> bool:
    return start.find("=", 0, 4000) >= 0 and _MARK.search(start, 0, 4000) is not None


@lru_cache(maxsize=256)
def _name(key: str) -> str:
    key = cells.folded(re.sub(r'[#;,"*%]', " ", key))
    return next((name for prefix, name in _KEYS.items() if key.startswith(prefix)), "")


@lru_cache(maxsize=64)  # most lines are the same in every record
def _entry(line: str) -> tuple[str, str]:
    key, _, value = line.partition("=")
    return _name(key[:100]), cells.unwrapped(value.lstrip(" \t,;")).strip('" ')


def _records(blocks: Iterable[str]) -> Iterator[_Record]:
    """Jumps from one "=" to the next, so that the pixels between them cost next to nothing here."""
    keys: dict[str, tuple[int, str]] = {}
    pieces: list[str] = []
    line = first_line = 1
    for text in blocks:
        at = 0
        while at < len(text):
            end = text.find("\n", at) + 1
            first = text[at : end - 1]
            has_key = "=" in first
            if pieces or (not has_key and is_data(first)):
                equals = text.find("=", at)
                stop = len(text) if equals < 0 else max(text.rfind("\n", at, equals) + 1, at)
                first_line = first_line if pieces else line
                pieces.append(text[at:stop])
                if sum(map(len, pieces)) > MAX_SPECTRUM_CHARACTERS:
                    raise FormatError(
                        f"a record has more than {MAX_SPECTRUM_CHARACTERS:,} characters", first_line
                    )
                line, at = line + count_lines(pieces[-1]), stop
                if equals >= 0:
                    yield _Record(keys, Block("".join(pieces), first_line))
                    keys, pieces = {}, []
                continue
            name, value = _entry(first) if has_key else ("", "")
            if name:
                keys[name] = (line, value)
            elif keys and not has_key and not is_blank(first) and re.match(r"\s*[-+]?\d", first):
                pieces.append("")  # a damaged first pixel, which the number parser will name
                first_line = line
                continue
            line, at = line + 1, end
    if pieces:
        yield _Record(keys, Block("".join(pieces), first_line))
    elif keys.keys() - {"pixels", "records"}:
        raise FormatError("the last record ends before its first pixel", line - 1)


def _number(record: _Record, name: str) -> float | None:
    return _lone_number(record.keys[name][1]) if name in record.keys else None


def _date(record: _Record) -> Stamp | None:
    if "date" not in record.keys:
        return None
    with at_line(record.keys["date"][0]):
        return parse_stamp(record.keys["date"][1])


_lone_number = lru_cache(maxsize=64)(cells.lone_number)
_FACTS = frozenset(Facts.__slots__)
_PLACE, _CLOCKS = ("latitude", "longitude"), ("start", "middle", "end")


@lru_cache(maxsize=4)
def _midnight(date: str, order: DateOrder) -> datetime | None:
    stamp = parse_stamp(date)
    return stamp and stamp._replace(seconds=0).utc(order, UTC)


def _facts(record: _Record, order: DateOrder) -> Facts:
    facts, clocks, kind = Facts(one_of_several=True), {}, ""
    for name, (line, value) in record.keys.items():
        if name in _FACTS:
            setattr(facts, name, (cells.lone_degrees if name in _PLACE else _lone_number)(value))
        elif name in _CLOCKS:
            with at_line(line):
                clocks[name] = parse_clock(value)
        elif name == "type" and (kind := value.lower()):
            facts.kind = kind_of_type(kind)
    if "zen" in kind and facts.elevation is None and facts.zenith_angle is None:
        facts.elevation = 90

    if "start" in clocks and "end" in clocks:
        facts.duration_s = (clocks["end"] - clocks["start"]) % 86_400
        clocks.setdefault("middle", clocks["start"] + facts.duration_s / 2)
    seconds = clocks.get("middle", clocks.get("start"))
    if seconds is not None and "date" in record.keys:
        line, date = record.keys["date"]
        with at_line(line):
            facts.time = (midnight := _midnight(date, order)) and midnight + timedelta(0, seconds)
    return facts


def count(path: Path) -> int:
    return sum(1 for _ in _records(read_blocks(path)))


class _Pixels:
    """Reads the numbers of one record after another. Most have the columns and wavelengths of the last."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options = path, options
        self.count: float | None = None
        self._plain_shape: tuple[int, ...] = ()
        self._grid: Grid | None = None
        self._first_column: FirstColumn | None = None  # that gave this grid

    def read(self, block: Block, number: int) -> tuple[FloatArray, Grid | None]:
        if self._first_column and (counts := self._first_column.beside(block.text)) is not None:
            return counts, self._grid
        columns = parse_columns(block.text, *self._plain_shape) if self._plain_shape else None
        if columns is None:
            columns = self._with_care(block, number)
        if len(columns) == 1:
            return columns[0], None
        if (grid := grid_of(columns[0], block)) is not self._grid:
            self._grid, self._first_column = grid, None
        elif number == _WORTH_REMEMBERING and self._plain_shape[:1] == (2,):
            self._first_column = FirstColumn.of(block.text)
        return columns[1].copy(), grid

    def _with_care(self, block: Block, number: int) -> FloatArray:
        columns = parse_block(block, self._path, self._options, single=True).T
        found = columns.shape[1]
        if self.count is not None and found != self.count:
            cause = f"record {number + 1} has {found} pixels instead of {self.count:.0f}"
            raise FormatError(cause, block.line_of(-1))
        check_pixels(found, block.first_line)
        self.count = found
        plain = parse_columns(block.text, *columns.shape)
        self._plain_shape = () if plain is None or self._options.decimal == "comma" else columns.shape
        return columns


def read(
    blocks: Iterable[str], path: Path, options: ReadOptions, first: int, stop: int | None
) -> Iterator[Spectrum]:
    pixels, records = _Pixels(path, options), None
    order: DateOrder = "dmy"
    number = -1
    for number, record in enumerate(in_bursts(_records(blocks), 16)):
        if number == 0:
            pixels.count, records = _number(record, "pixels"), _number(record, "records")
            if pixels.count is not None:
                check_pixels(int(pixels.count), record.keys["pixels"][0])
            if records is not None and records > MAX_RECORDS:
                raise FormatError(f"states more than {MAX_RECORDS:,} records", record.keys["records"][0])
            # The format puts the day first, so only a date that cannot be read that way changes it.
            if (date := _date(record)) and "dmy" not in date.days:
                order = settle_order([date], path, options)
        if number == stop:
            return
        if number < first:
            continue
        if "type" in record.keys and (what := not_sky(record.keys["type"][1])):
            options.warn(f"type {what}", f"{path}: leaving out {what} records.")
            continue
        yield build(*pixels.read(record.pixels, number), _facts(record, order), path, options)
    if number + 1 < (records or 1):
        raise FormatError(f"ends after {number + 1} of its {records or 1:.0f} records")
