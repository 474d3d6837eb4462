"""The quick way through columns of plain numbers."""

import re
from typing import NamedTuple

import numpy as np

from maxdoas.kernel.library import LIBRARY, address
from maxdoas.retrieval.model.spectrum import FloatArray

_FIRST_CELL = re.compile(r"^[ \t]*[-+.\deE]+[ \t]", re.M | re.A)


def count_lines(text: str) -> int:
    """Ten times faster than str.count."""
    data = text.encode()
    return int(LIBRARY.count_lines(data, len(data)))


def parse_columns(text: str, width: int, rows: int) -> FloatArray | None:
    """Columns by rows. None unless the text is just that, with blanks between decimal numbers."""
    if not 0 < 2 * width * rows <= len(text):
        return None
    data, columns = text.encode(), np.empty((width, rows))
    whole = LIBRARY.read_columns(data, len(data), rows, width, address(columns, width, rows))
    return columns if whole else None


class FirstColumn(NamedTuple):
    """That of a text with two columns, as it was written. Finding it again is quicker than reading it."""

    cells: bytes  # each with the blank after it
    rows: int

    @classmethod
    def of(cls, text: str) -> "FirstColumn | None":
        """None unless its cells are all as long."""
        cells = _FIRST_CELL.findall(text)
        return cls("".join(cells).encode("ascii"), len(cells)) if len(set(map(len, cells))) == 1 else None

    def beside(self, text: str) -> FloatArray | None:
        """The second column of another text. None unless it has this first one, and no third."""
        data, column, (cells, rows) = text.encode(), np.empty(self.rows), self
        whole = LIBRARY.read_after_starts(
            data, len(data), cells, rows, len(cells) // rows, address(column, rows)
        )
        return column if whole else None


def _by_numpy(text: str) -> FloatArray | None:
    """It also takes NaN and empty lines."""
    try:
        return np.loadtxt(text.split("\n"), comments=None, ndmin=2)
    except ValueError:
        return None


def parse_plain(text: str, delimiter: str) -> FloatArray | None:
    """Rows by columns, or None if the text needs more care."""
    if not text.isascii() or (delimiter != "," and "," in text):
        return None
    if delimiter == "\t" and " " in text and re.search(r"\d \d", text):
        return None  # spaces may group thousands
    spaced = text.replace(delimiter, " ") if delimiter in ",;" else text
    if not spaced.endswith("\n") or spaced.endswith("\n\n"):
        spaced = spaced.rstrip() + "\n"
    if spaced.isspace():
        return None
    columns = parse_columns(spaced, len(spaced[: spaced.find("\n")].split()), count_lines(spaced))
    numbers = _by_numpy(spaced) if columns is None else columns.T
    if numbers is not None and delimiter in ",;" and text.count(delimiter) != numbers.size - len(numbers):
        return None  # some cells are empty
    return numbers
