"""The quick way through columns of plain numbers."""

import numpy as np

from maxdoas.retrieval.spectrum import FloatArray


def parse_plain(text: str, delimiter: str) -> FloatArray | None:
    """Rows by columns, or None if the text needs more care."""
    if not text.strip():
        return None
    try:
        return np.loadtxt(
            text.split("\n"), delimiter=None if delimiter in " \t" else delimiter, comments=None, ndmin=2
        )
    except ValueError:
        return None
