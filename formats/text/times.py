"""Dates and times as programs and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from maxdoas.formats.errors import FormatError, quoted
from maxdoas.formats.options import DateOrder, ReadOptions, parse_zone
from maxdoas.formats.text.cells import is_missing

_YEARS = range(1950, 2200)
_MONTH_NAMES = "jan,feb,mar mär mrz,apr,may mai,jun,jul,aug,sep,oct okt,nov,dec dez"
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
# Abbreviations with one meaning. CST and IST, for two, have several.
_ZONE_HOURS = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2,
    "EAT": 3, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5, "AEST": 10,
    "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "ART": -3, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6,
    "MST": -7, "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10,
}  # fmt: skip

_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([ap])(?:\.?m)?\b\.?)?"
_WHOLE_CLOCK = re.compile(_CLOCK, re.I | re.A)
_ZONE = r"((?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|[a-z]{1,5})"
_COLON_DATE = r"\d\d?:\d\d?:\d{4}|\d{4}:\d\d:\d\d"  # AERONET and EXIF
_STAMP = re.compile(rf"({_COLON_DATE}|[^:]+?)(?:[t_, ]+{_CLOCK} ?{_ZONE}?)?", re.I | re.A)
_JAVA = re.compile(r"\w{3} (\w{3}) (\d\d?) (\d\d:\d\d:\d\d)( \S+)? (\d{4})")
_COMPACT = re.compile(r"((?:19|2[01])\d{6})[t_ -]?(\d\d)(\d\d)?(\d\d(?:\.\d+)?)?(z?)", re.I)
_SINEX = re.compile(r"(\d\d|\d{4}):(\d{3}):(\d{5})")  # year, day of the year, second of the day
_BEFORE_CLOCK = re.compile(r"[Tt_, ]+(?=\d\d?:\d\d)")
_PLAIN_CLOCK = re.compile(r"([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(Z?)", re.A)
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-./: ] ?(\d\d?)[-./: ] ?(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)", re.A)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


class Stamp(NamedTuple):
    """A time as it is written, before the order of its date and its zone are settled."""

    text: str
    days: dict[DateOrder, date]  # what the date is in each order that gives one
    seconds: float | None  # since midnight
    zone: tzinfo | None

    def day(self, order: DateOrder) -> date:
        if order not in self.days:
            raise FormatError(f"{quoted(self.text)} is not a date in the order of the others ({order})")
        return self.days[order]

    def utc(self, order: DateOrder, zone: tzinfo) -> datetime:
        day = self.day(order)
        midnight = datetime(day.year, day.month, day.day, tzinfo=self.zone or zone)
        return (midnight + timedelta(seconds=self.seconds or 0)).astimezone(UTC)


def _day(year: int, month: int, day: int) -> date | None:
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        return date(year, month, day) if year in _YEARS else None
    except ValueError:
        return None


def _in_any_order(day: date | None) -> dict[DateOrder, date]:
    return {"dmy": day, "mdy": day, "ymd": day} if day else {}


@lru_cache(maxsize=64)
def _days(text: str) -> dict[DateOrder, date]:
    if match := _NUMERIC_DATE.fullmatch(text):
        a, b, c = (int(x) for x in match.groups() if x)
        if a > 99:
            return _in_any_order(_day(a, b, c))
        readings: dict[DateOrder, date | None] = {
            "dmy": _day(c, b, a),
            "mdy": _day(c, a, b),
            "ymd": _day(a, b, c),
        }
        return {order: day for order, day in readings.items() if day}
    months = [_MONTHS[x[:3]] for x in re.findall(r"[^\W\d]+", text.lower()) if x[:3] in _MONTHS]
    numbers = [int(x) for x in re.findall(r"[0-9]{1,5}", text)]
    if len(months) != 1 or len(numbers) != 2:
        return {}
    day, year = reversed(numbers) if numbers[0] > 99 else numbers
    return _in_any_order(_day(year, months[0], day))


def _seconds(hours: str, minutes: str, seconds: str | None, half: str | None) -> float:
    hour, second = int(hours), float((seconds or "0").replace(",", "."))
    if hour > (12 if half else 24) or int(minutes) > 59 or second >= 61:
        raise FormatError(f"{hours}:{minutes}:{seconds or '00'} is not a time of day")
    if half:
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    return hour * 3600 + int(minutes) * 60 + second


def parse_clock(text: str) -> float:
    """Seconds since midnight."""
    if match := _WHOLE_CLOCK.fullmatch(" ".join(text.split())):
        return _seconds(*match.groups())
    raise FormatError(f"{quoted(text)} is not a time of day")


def named_zone(name: str) -> tzinfo | None:
    hours = _ZONE_HOURS.get(name.upper())
    return parse_zone(name) if hours is None else timezone(timedelta(hours=hours))


def _counted(text: str) -> Stamp | None:
    """A spreadsheet's days since 1899, which have no zone, or Unix time in s or ms."""
    number = float(text.replace(",", "."))
    if 25_569 < number < 80_000:
        time, zone = _SPREADSHEET_EPOCH + timedelta(milliseconds=round(number * 86_400_000)), None
    elif 3e8 < number < 5e9 or 3e11 < number < 5e12:
        time, zone = datetime.fromtimestamp(number if number < 5e9 else number / 1000, UTC), UTC
    else:
        return None
    seconds = (time - time.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    return Stamp(text, _in_any_order(time.date()), seconds if zone or number % 1 else None, zone)


def _compact(text: str) -> tuple[str, str] | None:
    """The date and the time of 202406211200 and the like. As Unix time, 2024062112 would be in 2034."""
    found = _COMPACT.fullmatch(text)
    if not found or not _days(found[1]) or found[2] > "24":
        return None
    return found[1], f"{found[2]}:{found[3] or '00'}:{found[4] or '00'}{found[5]}"


def split_stamps(written: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """Dates and times of day, which repeat and so need parsing only once; or the cells whole, and nothing."""
    first = next(filter(None, written), "")
    parts: list[Sequence[str]]
    if _compact(first):
        parts = [_compact(x) or (x, "") for x in written]
    elif _BEFORE_CLOCK.search(first) and not _JAVA.fullmatch(first):
        parts = [_BEFORE_CLOCK.split(x, 1) for x in written]
    else:
        return written, ()
    return [x[0] for x in parts], [x[1] if len(x) > 1 else "" for x in parts]


def clock_and_zone(text: str) -> tuple[float, tzinfo | None]:
    """Seconds since midnight, NaN for an empty cell. A date before the time is passed over."""
    if plain := _PLAIN_CLOCK.fullmatch(text):
        return int(plain[1]) * 3600 + int(plain[2]) * 60 + float(plain[3] or 0), UTC if plain[4] else None
    if is_missing(text):
        return math.nan, None
    clock = re.sub(r"^(\d\d?)[.h-](\d\d)[.m-](\d\d)s?", r"\1:\2:\3", _BEFORE_CLOCK.split(text, 1)[-1])
    if match := re.fullmatch(f"{_CLOCK} ?{_ZONE}?", " ".join(clock[:100].split()), re.I | re.A):
        return _seconds(*match.group(1, 2, 3, 4)), named_zone(match[5]) if match[5] else None
    raise FormatError(f"{quoted(text)} is not a time of day")


def parse_stamp(text: str) -> Stamp:
    plain = " ".join(text[:100].split())
    compact = _compact(plain)
    if not compact and re.fullmatch(r"[0-9]+([.,][0-9]+)?", plain) and (stamp := _counted(plain)):
        return stamp
    if (sinex := _SINEX.fullmatch(plain)) and (new_year := _day(int(sinex[1]), 1, 1)):
        return Stamp(text, _in_any_order(new_year + timedelta(int(sinex[2]) - 1)), int(sinex[3]), UTC)
    if java := _JAVA.fullmatch(plain):
        plain = f"{java[2]} {java[1]} {java[5]} {java[3]}{java[4] or ''}"
    elif compact:
        plain = " ".join(compact)
    match = _STAMP.fullmatch(plain)
    if not match or not (days := _days(match[1])):
        raise FormatError(f"{quoted(text)} is not a date")
    seconds = _seconds(*match.group(2, 3, 4, 5)) if match[2] else None
    return Stamp(text, days, seconds, named_zone(match[6]) if match[6] else None)


def only_order(stamp: Stamp) -> DateOrder | None:
    """The order that this date forces. A two-digit year comes first only if the user says so."""
    orders = [x for x in stamp.days if x != "ymd" or len(stamp.days) == 1]
    return orders[0] if len(orders) == 1 else None


def settle_order(
    stamps: Iterable[Stamp], path: Path, options: ReadOptions, stated: DateOrder | None = None
) -> DateOrder:
    """The dates themselves decide, then the option, then what the file states."""
    doubtful = None
    for stamp in stamps:
        if options.date_order == "ymd" and "ymd" in stamp.days:
            return "ymd"
        if order := only_order(stamp):
            return order
        if len(set(stamp.days.values())) == 1 and "ymd" in stamp.days:
            break
        if stamp.days["dmy"] != stamp.days["mdy"]:
            doubtful = doubtful or stamp
    chosen = (options.date_order if options.date_order != "ymd" else None) or stated
    if doubtful and not chosen:
        options.warn(
            "date_order",
            f"{path}: {quoted(doubtful.text)} can be read day or month first; taking the day first here and "
            "in other such files. Settle it with --date-order dmy or mdy.",
        )
    return chosen or "dmy"


def settle_zone(stamp: Stamp, path: Path, options: ReadOptions) -> tzinfo:
    zone = stamp.zone or (parse_zone(options.time_zone) if options.time_zone else None)
    if zone is None:
        options.warn(
            "time_zone",
            f"{path}: {quoted(stamp.text)} has no clear time zone; taking UTC here and in other such files. "
            "Settle it with --time-zone, such as UTC, Europe/Berlin or -06:00.",
        )
    return zone or UTC
