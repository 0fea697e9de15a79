"""The time stamp in one line of a log."""

import datetime
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from analyzer.model.evidence import MILLISECOND, SECOND

DateOrder = Literal["dmy", "mdy"]
DAY = 86_400 * SECOND
MOST_DECIMALS = 12
_SEARCHED = 1000  # characters of a line: the stamp may follow the longest frame

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DATE = re.compile(
    rf"""(?<![\w.:/-])(?=\d\d?[-/.a-z ]|[12][09]|[a-z]{{3,9}}\.?\s+\d)(?:
      (?P<iso>(?:19|20)\d\d(?P<iso_mark>[-/.])\d\d?(?P=iso_mark)\d\d?)
    | (?P<marked>(?:19|20)\d\d[^\0-\x7f]{{1,2}}\s?\d\d?[^\0-\x7f]{{1,2}}\s?\d\d?)  # 2026年3月14日
    | (?P<numeric>\d\d?(?P<mark>[-/.])\d\d?(?P=mark)(?:(?:19|20)\d\d|\d\d(?=[\s,;"]+\d\d?:)))
    | (?P<compact>(?:19|20)\d\d[01]\d[0-3]\d)(?=[T\s_-](?:\d\d:|[012]\d[0-5]\d[0-5]\dZ?\b))
    | (?P<named>\d\d?(?:st|nd|rd|th)?\.?[ -]{_MONTH}(?:[ -]\d\d(?:\d\d)?(?!:)|(?=\ \d\d?:))
               |{_MONTH}\s+\d\d?(?:st|nd|rd|th)?(?:,?\s(?:19|20)\d\d)?)
    )(?![\d/])""",
    re.X | re.I,
)
_HOUR, _MINUTE, _SECOND = r"(?P<hour>[012]?\d)", r"(?P<minute>[0-5]\d)", r"(?P<second>[0-6]\d)"
# The CSV field after a time is not its fraction, nor is the next of some bytes with colons.
_AFTER_SECOND = r"""
    (?:(?:\.|,(?!255,255|\d\d?,[\d,]*[a-f]{2})|:(?=\d{3}\b))(?P<fraction>\d{1,9}+)(?![a-f]{2}))?
    (?!\d|:[\da-f]{2}\b)
    (?:\s?(?P<half>[ap])\.?m\b\.?)?
    (?:\s?(?P<zone>z\b|(?:utc|gmt)?[+-][01]\d:?[0-5]\d(?!\w)|utc\b|gmt\b))?
    (?:(?:\ (?-i:[A-Z]{3,4}))?(?P<year>\ (?:19|20)\d\d)\b)?"""
_CLOCK = re.compile(
    rf"(?=\d\d?:)(?<![\d.])(?<![\da-f]{{2}}:){_HOUR}:{_MINUTE}:{_SECOND}{_AFTER_SECOND}",
    re.X | re.I,
)
# Only right after a date are 150405, 15.04.05 and 15-04-05 sure to be times.
_CLOCK_AFTER_DATE = re.compile(
    rf"[T\s_-](?=\d\d[.-]|\d{{6}}){_HOUR}(?P<mark>[.-]?){_MINUTE}(?P=mark){_SECOND}"
    rf"(?![a-f]|-\w\w-){_AFTER_SECOND}",
    re.X | re.I,
)
_NUMBER = re.compile(
    r"""(?:\W{0,12}(?:(?:pid\s+)?\d{1,9}[\s,;:\]]+)??(?:(?:t|[tr]x)\W{1,3})?
         |.{0,80}?\b(?:ts|time|timestamp)"?[:=]\s?"?
         |.*?[,;\t]"?(?=(?:[3-6]\d{4}[.,]\d{5}|1[2-9]\d{8}\.)\d*+"?(?:[,;\t]|$))(?P<far>)  # a later column
      )(?<![\d.])
    (?:(?P<minute>[0-5]\d):(?=[0-5]\d\.\d))?
    (?: (?=\d{1,13}(?:\.\d+)?\s?ms\b|1\d{12}\b)(?P<milli>)
      | (?(minute)|(?=\d{1,10}(?:\.\d\d|,\d{3,17}(?(far)|[;\t ]))|1[2-9]\d{8}"?[,;\t])) )
    (?P<second>\d++)(?:(?:\.|,(?=\d{3,17}(?(far)|[;\t ])))(?P<fraction>\d++))?+(?!\.|e[-+]\d)(?:\s?m?s\b)?""",
    re.X | re.I,
)
_LABEL = re.compile(r"[<>]|\b(?!t\b|ts\b|time)[^\W\d]", re.I)


class Places(NamedTuple):
    """Where a stamp's characters stand in its line, and so in every line of the same form."""

    slow: tuple[int, ...]  # the date, hour and zone, which seldom change
    minute: range = range(0)
    second: range = range(0)
    fraction: range = range(0)
    unit: int = SECOND  # of `second`
    is_clock: bool = True  # if not, it is a bare number


class Stamp(NamedTuple):
    places: Places
    date: re.Match[str] | None = None
    year: str = ""  # where it stands apart from the date
    hour: int | None = None
    utc_offset: int | None = None
    twelve_hour: bool = False


def split_stamp(line: str) -> tuple[Stamp | None, str]:
    """A line's stamp, and the line with NULs in its place."""
    date = _DATE.search(line, 0, _SEARCHED)
    slow = tuple(range(*date.span())) if date else ()
    if date:
        line = _blanked(line, date.start(), date.end() + line.startswith("T", date.end()))
    clock = _CLOCK.search(line, 0, _SEARCHED)
    if date and not clock:
        clock = _CLOCK_AFTER_DATE.match(date.string, date.end())
    if clock and int(clock["hour"]) < 24:
        return _clock_stamp(date, clock, slow), _blanked(line, *clock.span())
    if date:
        return Stamp(Places(slow), date), line
    if number := _NUMBER.match(line, 0, _SEARCHED):
        unit = SECOND if number["milli"] is None else MILLISECOND
        places = Places((), *_quick_places(number), unit, is_clock=False)
        start = number.start("minute" if number["minute"] else "second")
        follows_index = number["far"] is None and not _LABEL.search(line, 0, start)
        return Stamp(places), _blanked(line, 0 if follows_index else start, number.end())
    return None, line


def _blanked(line: str, start: int, stop: int) -> str:
    return line[:start] + "\0" * (stop - start) + line[stop:]


def _quick_places(found: re.Match[str]) -> tuple[range, range, range]:
    fraction = range(*found.span("fraction"))[:MOST_DECIMALS]
    return range(*found.span("minute")), range(*found.span("second")), fraction


def _clock_stamp(date: re.Match[str] | None, clock: re.Match[str], slow: tuple[int, ...]) -> Stamp:
    hour, half = int(clock["hour"]), (clock["half"] or "").lower()
    if half:
        hour = hour % 12 + 12 * (half == "p")
    offset = None
    if zone := clock["zone"]:
        digits = re.sub(r"\D", "", zone) or "0000"
        offset = (int(digits[:2]) * 60 + int(digits[2:])) * (-60 if "-" in zone else 60)
    for part in ("hour", "half", "zone"):
        slow += tuple(range(*clock.span(part)))
    places = Places(slow, *_quick_places(clock))
    return Stamp(places, date, clock["year"] or "", hour, offset, bool(half))


def guess_date_order(stamps: list[Stamp]) -> tuple[DateOrder, str | None]:
    """Whether day or month comes first, and a date that leaves it open, if the stamps do."""
    order: DateOrder = "dmy"
    open_example = None
    for stamp in stamps:
        if stamp.date and stamp.date["numeric"]:
            first, second, _ = map(int, re.findall(r"\d+", stamp.date[0]))
            if max(first, second) > 12:
                return ("dmy" if first > 12 else "mdy"), None
            if first != second and stamp.date["mark"] != ".":
                order, open_example = ("mdy" if stamp.twelve_hour else "dmy"), stamp.date[0]
    return order, open_example


def midnight(stamp: Stamp, order: DateOrder) -> int | None:
    """When the stamp's day began, if it names a day that exists."""
    return stamp.date and _midnight(stamp.date.lastgroup, stamp.date[0] + stamp.year, order)


@lru_cache(maxsize=64)
def _midnight(kind: str, text: str, order: DateOrder) -> int | None:
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    if kind == "compact":
        numbers = [int(text[:4]), int(text[4:6]), int(text[6:8])]
    elif kind == "named":
        month = next((index for index, name in enumerate(_MONTHS, 1) if name in text.casefold()), 0)
        numbers = [numbers[1] if len(numbers) > 1 else 1970, month, numbers[0]]
    elif kind == "numeric":
        month_first = numbers[1] > 12 or (order == "mdy" and numbers[0] <= 12)
        numbers = [numbers[2], *(numbers[:2] if month_first else numbers[1::-1])]
    year, month, day = numbers[:3]
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days * DAY
    except ValueError:
        return None
