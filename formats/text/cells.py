"""Cells of a line, and the numbers in them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from maxdoas.formats.errors import FormatError, quoted
from maxdoas.formats.limits import MAX_COLUMNS
from maxdoas.formats.options import DecimalMark, ReadOptions
from maxdoas.retrieval.model.spectrum import FloatArray

SPACES = " "  # as a delimiter: any run of white space
_MISSING = {
    "",
    "-",
    "--",
    "---",
    "--.-",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "nan",
    "-nan",
    "null",
    "none",
    "?????",
    "1.#qnan",
    "-1.#ind",
}
_LONGEST_TEXT = 2000
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d+)([eEdD][+-]?\d+)?", re.A)
_PLAIN_NUMBER = re.compile(r"-?\d++(?:\.\d*+)?(?:[eE][+-]?\d+)?", re.A)
_NUMBER_LIKE = re.compile(r"[+-]?[.,]?\d[\d.,'’\s]*([eEdD][+-]?\d+)?")
_IN_PARTS = re.compile(r"(-?\d{1,3})[°d ] *(\d\d?(?:[.,]\d+)?)(?:['′m ] *(?:(\d\d?(?:[.,]\d+)?)[\"″s]?)?)?")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}([,'’\s]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}([.'’\s]\d{3})+(,\d*)?"),
}


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        cells = [x.strip('"') for x in re.findall(r'"[^"]*"|[^ \t]+', line)] if '"' in line else line.split()
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise FormatError(f"cannot be split into cells: {error}") from None
    else:
        cells = line.split(delimiter)
    if len(cells) > MAX_COLUMNS:
        raise FormatError(f"has more than {MAX_COLUMNS:,} columns")
    return [x.strip() for x in cells]


def split_alike(lines: list[str], delimiter: str) -> list[Sequence[str]] | None:
    """By column; None unless the lines all have as many cells."""
    text = "\n".join(lines)
    if '"' not in text and delimiter != SPACES:
        if len(marks := {x.count(delimiter) for x in lines}) != 1 or (width := marks.pop() + 1) > MAX_COLUMNS:
            return None
        flat = text.replace("\n", delimiter).split(delimiter)
        flat = list(map(str.strip, flat)) if " " in text or "\t" in text or not text.isascii() else flat
        return [flat[x::width] for x in range(width)]
    if '"' not in text:
        rows = [x.split() for x in lines]
    elif delimiter == SPACES:
        return None
    else:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            return None
    if len(rows) != len(lines) or len(set(map(len, rows))) != 1 or len(rows[0]) > MAX_COLUMNS:
        return None
    return [list(map(str.strip, x)) for x in zip(*rows, strict=True)]


def without_empty_end(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def unwrapped(line: str) -> str:
    """A line of text without the quotes and empty cells that a spreadsheet gives it."""
    line = line[:_LONGEST_TEXT].strip().rstrip(",;\t ")
    if '"' in line:
        line = re.sub(r'([,;\t]"")+$', "", line)
        if line.startswith('"'):
            line = line.replace('"', "")
    return line


def folded(text: str) -> str:
    """Lower case, no accents, single spaces: the form in which names are compared."""
    if not text.isascii():
        text = "".join(x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
    return " ".join(text.lower().split())


def looks_numeric(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(cell) is not None


def is_grouped(cell: str) -> bool:
    return any(x.fullmatch(cell) for x in _GROUPED.values())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def parse_number(cell: str, decimal: DecimalMark) -> float:
    """NaN for a missing value. A mark that cannot be a thousands separator is the decimal one."""
    if decimal == "point" and _PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    if is_missing(cell):
        return math.nan
    plain = re.sub(r"[^\d+-]", "", cell.partition("." if decimal == "point" else ",")[0])
    if grouped := _GROUPED[decimal].fullmatch(cell):
        return float(plain + (grouped[2] or "").replace(",", "."))
    plain = cell.replace(",", ".")
    if _NUMBER.fullmatch(plain):
        return float(plain.lower().replace("d", "e"))
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return math.nan
    raise FormatError(f"{quoted(cell)} is not a number")


def plain_numbers(written: Sequence[str], decimal: DecimalMark) -> FloatArray | None:
    """The quick way; None if some cell needs `parse_number`."""
    text = "\n".join(written)
    if "_" in text or not text.isascii() or (decimal == "comma" and "." in text):
        return None
    if decimal == "comma":
        written = text.replace(",", ".").split("\n")
    try:
        return np.array([x or "nan" for x in written] if "" in written else written, dtype=np.float64)
    except ValueError:
        return None


def lone_number(text: str) -> float | None:
    """The number that a header's value starts with, if it does."""
    match = re.match(r"[\s\"]*([+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?)", text, re.A)
    number = float(match[1].replace(",", ".")) if match else math.nan
    return number if math.isfinite(number) else None


def degrees_in_parts(text: str) -> float | None:
    """From degrees and minutes, with or without seconds."""
    if (parts := _IN_PARTS.fullmatch(text)) is None:
        return None
    degrees, minutes, seconds = (abs(float((x or "0").replace(",", "."))) for x in parts.groups())
    return (-1 if text[0] == "-" else 1) * (degrees + minutes / 60 + seconds / 3600)


def lone_degrees(text: str, *, negative: bool = False) -> float | None:
    """A header's latitude or longitude. `negative` is for a key that counts south or west."""
    side = re.search(r"(?i)(?<![a-z])(?:([sw])|[ne])(?:outh|est|orth|ast)?\W*$|^(?:([sw])|[ne])\b", text)
    bare = (text[: side.start()] + text[side.end() :] if side else text).strip()
    number = degrees_in_parts(bare) or lone_number(bare)
    if number is not None and side:
        return -abs(number) if side[1] or side[2] else number
    return -number if number and negative else number


def settle_decimal(cells: Iterable[str], delimiter: str, path: Path, options: ReadOptions) -> DecimalMark:
    """The first cell that can be read only one way decides: 1,234 can be read in two."""
    with_comma, with_point = "", ""
    for cell in cells:
        if not looks_numeric(cell):
            continue
        comma, point = cell.rfind(","), cell.rfind(".")
        if comma > point:
            if not _GROUPED["point"].fullmatch(cell):
                return "comma"
            with_comma = cell
        elif point > comma:
            if comma >= 0 or (cell.count(".") == 1 and not _GROUPED["comma"].fullmatch(cell)):
                return "point"
            with_point = cell
    if options.decimal or not with_comma:
        return options.decimal or "point"
    chosen: DecimalMark = "comma" if delimiter == ";" or (delimiter != "," and not with_point) else "point"
    options.warn(
        "decimal",
        f"{path}: taking {quoted(with_comma)} as {parse_number(with_comma, chosen):g}. "
        "Settle it with --decimal point or comma.",
    )
    return chosen
