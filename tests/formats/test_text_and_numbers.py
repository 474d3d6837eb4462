from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats_support import encodings, saved
from maxdoas.formats.errors import FormatError
from maxdoas.formats.options import ReadOptions
from maxdoas.formats.text import decoding as text
from maxdoas.formats.text.numbers import Block, parse_block
from maxdoas.formats.text.times import parse_stamp, settle_order, settle_zone
from maxdoas.retrieval.model.errors import InputError, SettingsError


@given(encodings, st.lists(st.text("abcxyz 019äß°µ", max_size=30), max_size=20))
def test_any_encoding_gives_the_same_lines_across_block_ends(tmp_path_factory, encode, lines):
    lines = ["the first line, which is plain", *lines]
    path = saved(tmp_path_factory.getbasetemp(), encode("\n".join(lines) + "\n"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_BLOCK_BYTES", 37)
        assert list(text.read_lines(path)) == lines
        assert text.read_text(path) == "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"PK\x03\x04....", "workbook"), (b"\x1f\x8b\x08", "gzip"), (bytes(range(256)), "not a text file")],
)
def test_binary_files_are_named_for_what_they_are(tmp_path, data, cause):
    with pytest.raises(InputError, match=f"file.txt: .*{cause}"):
        text.read_text(saved(tmp_path, data))


def numbers(lines, **options):
    return parse_block(Block(lines, 1), Path("x"), ReadOptions(**options)).tolist()


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=8),
    st.sampled_from(["{!r} {!r}", "{!r}\t{!r}\t", "  {:25.17e}  {:25.17e} ", "{!r},{!r}", "{:+.17E};{!r}"]),
)
def test_numbers_come_back_to_the_last_bit(rows, layout):
    assert numbers("".join(layout.format(*x) + "\n" for x in rows)) == [list(x) for x in rows]


@pytest.mark.parametrize(
    "lines",
    [
        "400,5\t12345,25\n401,5\t7\n",
        "400,5;12.345,25\n401,5;7\n",
        "400.5\t12,345.25\n401.5\t7\n",
        '400.5,"12,345.25"\n401.5,7\n',
        '"400,5","12345,25"\n"401,5",7\n',
        "400,5\t12 345,25\n401,5\t7\n",
        "400.5;12'345.25\n401.5;7\n",
        "4.005D+02 1.234525D+04\n# a remark\n\n401.5 7.\n",
    ],
)
def test_decimal_marks_and_thousands(lines, capsys):
    assert numbers(lines) == [[400.5, 12345.25], [401.5, 7]]
    assert not capsys.readouterr().err


def test_a_number_with_two_readings_is_warned_about_and_settled_by_the_option(capsys):
    assert numbers("400\t12,345\n") == [[400, 12.345]]
    assert "--decimal" in capsys.readouterr().err
    assert numbers("400\t12,345\n", decimal="point") == [[400, 12345]]
    assert numbers("400\t12.345\n", decimal="comma") == [[400, 12345]]
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "lines", ["1 2\n3\n4 5 6\n", "1 2\n3 4 5\n6\n", "1 2\n3 1.2.3\n", "1 2\n3 [4]\n", "1 2\n3 true\n"]
)
def test_the_fast_path_lets_no_fault_through(lines):
    with pytest.raises(FormatError) as caught:
        numbers(lines)
    assert caught.value.line == 2


def test_empty_cells_do_not_shift_the_columns():
    np.testing.assert_array_equal(numbers("1;2;3\n4;;6\n"), [[1, 2, 3], [4, np.nan, 6]])


def time_of(written, **options):
    stamp, options = parse_stamp(written), ReadOptions(**options)
    return stamp.utc(settle_order([stamp], Path("x"), options), settle_zone(stamp, Path("x"), options))


@pytest.mark.parametrize(
    "written",
    [
        "2024-06-21T13:30:00Z",
        "2024-06-21 15:30:00.000+02:00",
        "2024/06/21 15:30",
        "21.06.24 15:30:00",
        "6/21/2024 3:30 PM",
        "21-Jun-2024 15:30:00",
        "June 21, 2024 3:30:00 pm",
        "21:06:2024 15:30:00",
        "20240621153000",
        "20240621T133000Z",
        "Fri Jun 21 16:30:00 EEST 2024",
        "Fri Jun 21 07:30:00 GMT-06:00 2024",
        "45464,6458333333",
        "1718976600",
    ],
)
def test_spellings_of_one_time(written, capsys):
    assert time_of(written, time_zone="Europe/Berlin") == datetime(2024, 6, 21, 13, 30, tzinfo=UTC)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("written", "option", "settled", "expected"),
    [
        ("02/03/2024 10:00Z", "--date-order", {"date_order": "mdy"}, (2, 3, 10)),
        ("2024-03-02 10:00", "--time-zone", {"time_zone": "-06:00"}, (3, 2, 16)),
        ("Sat Mar 02 10:00:00 CST 2024", "--time-zone", {"time_zone": "Asia/Shanghai"}, (3, 2, 2)),
    ],
)
def test_ambiguous_times_name_the_option_that_settles_them(written, option, settled, expected, capsys):
    time_of(written)
    assert option in capsys.readouterr().err
    assert time_of(written, **settled) == datetime(2024, *expected, tzinfo=UTC)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("written", ["31.02.2024", "2024-06-21 25:00", "noon", "13/13/2024", "12.5"])
def test_impossible_times(written):
    with pytest.raises(FormatError):
        parse_stamp(written)


@pytest.mark.parametrize(
    "bad", [{"time_zone": "Mars/Olympus"}, {"time_zone": ""}, {"latitude": 91}, {"elevation": np.nan}]
)
def test_bad_options(bad):
    with pytest.raises(SettingsError):
        ReadOptions(**bad)
