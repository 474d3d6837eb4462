"""The compiled reader must give what Python's `float` gives, or nothing."""

from decimal import Decimal
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from maxdoas.formats.text.fast_numbers import FirstColumn, count_lines, parse_columns

DECIMAL = r"[-+]?([0-9]{1,25}\.?[0-9]{0,25}|\.[0-9]{1,25})([eE][-+]?[0-9]{1,3})?"
PADDING = ["100.5"] * 4  # the quickest way is not taken at the very end of a text


def assert_read_exactly(cells):
    (column,) = parse_columns("\n".join(cells) + "\n", 1, len(cells))
    assert column.tobytes() == np.array([float(x) for x in cells]).tobytes()


@given(st.lists(st.from_regex(DECIMAL, fullmatch=True)))
def test_any_decimal_number(cells):
    assert_read_exactly(cells + PADDING)


@pytest.mark.parametrize("layout", [*(f"%.{x}f" for x in range(11)), "%.6e", "%.18e", "%.17g", "%14.3f"])
def test_columns_as_programs_write_them(layout):
    random = np.random.default_rng(1)
    sizes = np.repeat(10.0 ** np.arange(-25, 12), 200) * np.tile([1, 1, 1, 1, -1], 1480)
    assert_read_exactly([layout % x for x in sizes * random.uniform(0.5, 10, sizes.size)])


def test_numbers_at_and_next_to_a_tie():
    doubles = np.random.default_rng(2).uniform(2**50, 2**58, 500).tolist()
    doubles += np.random.default_rng(3).uniform(2**50, 2**53, 500).tolist()
    ties = [(Decimal(x) + Decimal(np.nextafter(x, np.inf))) / 2 for x in doubles]
    assert_read_exactly([str(x + Decimal(step)) for x in ties for step in ("0", "0.001", "-0.1")])


@pytest.mark.parametrize("first", ["500.1", "500.1255", "  5.00125000e+02", "5.001250000000000000e+02"])
def test_a_damaged_text_is_read_as_python_reads_it_or_not_at_all(first):
    whole = f"{first} 1234.56\n" * 4
    known, accepted = FirstColumn.of(whole), 0
    for at, character, replaced in product(range(len(whole)), [*"0 \t\n.,;-+e/:x\0é", ""], (0, 1)):
        text = whole[:at] + character + whole[at + replaced :]
        columns, second = parse_columns(text, 2, 4), known.beside(text)
        if columns is not None:
            assert columns.T.tolist() == [[float(x) for x in line.split()] for line in text.splitlines()]
        if second is not None:
            accepted += 1
            assert columns.tolist() == [[float(first)] * 4, second.tolist()]
    assert accepted > len(whole)


def test_a_first_column_of_uneven_width_is_not_remembered():
    assert FirstColumn.of("999.5 1\n1000.5 2\n") is None


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n3\n4\n",
        "1 2 3\n4\n",
        "1 2\n3 4",
        "1 2\n3 4\n\n",
        "1 2\n3 4\n5 6\n",
        "1 2\n3-4 \n",
        "1 2\n3 .\n",
        "1 2\n3 4e\n",
        "1 2\n3 nan\n",
        "1 2\n3 0x1\n",
        "1 2\n3 4e10000\n",
        f"1 2\n3 {'4' * 200}\n",
        "1 2\n     \n",
        "",
    ],
)
def test_what_is_not_two_rows_of_two_numbers_is_left_to_others(text):
    assert parse_columns(text, 2, 2) is None


@given(st.lists(st.sampled_from(["\n", "\n" * 300, "é", "1.5 " * 40])))
def test_lines_are_counted(parts):
    assert count_lines("".join(parts)) == "".join(parts).count("\n")
