"""Values as the text of a CSV file."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic_core import to_json

FORMULA = re.compile(r"'*\s*[=+@-]")
_PLAIN_WORDS = re.compile(r"(?:\w[\w:.-]*+)?(?:,(?:\w[\w:.-]*+)?)*+", re.A)  # such as ids and times
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def csv_cell(value: Any) -> str:
    """Floats keep every digit; text that a spreadsheet would run as a formula gets an apostrophe."""
    if isinstance(value, float):
        return float.__repr__(value) if math.isfinite(value) else ""
    if value is None:
        return ""
    if isinstance(value, int):
        return str(value).lower()
    text = " ".join(value) if isinstance(value, list) else " ".join(str(value).splitlines())
    return f"'{text}" if FORMULA.match(text) else text


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """It goes column by column, since a column mostly holds one kind of value, and often just one value."""
    columns = [_cells(x) for x in zip(*rows, strict=True)]
    return "".join([(",".join(x) or '""') + "\n" for x in zip(*columns, strict=True)])


def _cells(values: tuple[Any, ...]) -> Iterable[str]:
    kinds = set(map(type, values))
    if len(kinds) == 1 and values[0] != 0 and values.count(values[0]) == len(values):  # -0.0 equals 0.0
        return [_quoted(csv_cell(values[0]))] * len(values)
    if kinds <= {float, type(None)}:
        return _float_cells(values)
    if kinds == {str} and _PLAIN_WORDS.fullmatch(text := ",".join(values)) and text.count(",") < len(values):
        return values
    cells = map(csv_cell, values)
    return cells if kinds <= {float, int, bool, type(None)} else map(_quoted, cells)


def _float_cells(values: Sequence[float | None]) -> list[str]:
    """As `repr` writes them. JSON is ten times as fast, and the same except for small numbers."""
    text = to_json(values, inf_nan_mode="null").decode()[1:-1].replace("null", "")
    if "0.0000" in text or text.count("e") != text.count("e+"):
        return [repr(x) if x is not None and math.isfinite(x) else "" for x in values]
    return text.split(",")


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
