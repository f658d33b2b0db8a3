"""Dates and times of day to seconds."""

import re
from calendar import isleap
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from math import nan

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array

_DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LEAP_DAY = re.compile(r"(?i)29.(0?2\.?|feb)|(0?2|feb).29")
_STAMP = re.compile(
    r"""(?xi)
    (?: (?P<date> \d{4}[-/.]\d\d?[-/.]\d\d? | \d\d?(?P<gap>[-/.])\d\d?(?P=gap)(?:\d\d){1,2}
                | \d\d?[- ][a-z]{3,9}[- ](?:\d\d){1,2} | [a-z]{3,9}\ \d\d?,?\ \d{4}
                | (?P<no_year> \d\d[-/.]\d\d\.? | \d\d?/\d\d? | \d\d?[- ](?:[a-z]{3}) | (?:[a-z]{3})\ +\d\d? )
                  (?=,?\ +\d\d?:) )
      | (?P<days>\d+)\ days?,? )?
    (?: (?(date)(?:T|,?\ +|_)|\ *) (?:(?P<hours>\d+):)? (?P<minutes>\d\d?):(?P<seconds>\d\d)
        (?:[.,:](?P<fraction>\d+))? \ ?(?P<half>[ap]m)? \ ?(?:Z|UTC|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)? )?
    """
)


def is_stamp(cell: str) -> bool:
    """Return whether a cell is a date, a time of day, both, or a duration such as "0 days 00:00:01"."""
    return bool(cell.strip() and _STAMP.fullmatch(cell.strip()))


def read_stamps(cells: Sequence[str]) -> tuple[float | None, Array]:
    """Return the first stamp in seconds, and each one's seconds since then, with NaN for a cell that is none.

    A date is Unix time, and a time of day counts from midnight.
    """
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?Z?", cells[0]):
        with suppress(ValueError):
            plain = [cell.removesuffix("Z") for cell in cells]
            if not re.search(r":\d\d[.\d]*[+-]", "\n".join(plain)):
                times, second = np.array(plain, dtype="datetime64[ns]"), np.timedelta64(1, "s")
                return float((times[0] - np.datetime64(0, "s")) / second), (times - times[0]) / second
    return _read_each(cells)


def by_minute(cells: NDArray[np.bytes_]) -> tuple[list[str], NDArray[np.intp], Array]:
    """Return the stamps that need parsing, how many cells each stands for, and each cell's seconds since its own.

    Where the seconds stand in the same places in every cell, those are the first of each minute.
    """
    codes = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    seconds, changes = np.zeros(len(cells)), np.arange(len(cells))
    if (first := _STAMP.fullmatch(cells[0].decode("latin-1"))) and first["hours"]:
        places = [*range(*first.span("seconds")), *range(*first.span("fraction"))]
        digits = codes[:, places] - np.uint8(ord("0"))
        if digits.max() <= 9:
            seconds, rest = digits @ 10.0 ** (1 - np.arange(len(places))), codes.copy()
            rest[:, places] = 0
            changes = np.append(0, np.unique(np.flatnonzero(rest[1:] != rest[:-1]) // rest.shape[1]) + 1)
    counts = np.diff(changes, append=len(cells))
    texts = [cell.decode(errors="replace") for cell in cells[changes].tolist()]
    return texts, counts, seconds - np.repeat(seconds[changes], counts)


def _read_each(cells: Sequence[str]) -> tuple[float | None, Array]:
    matches = [_STAMP.fullmatch(cell.strip()) if cell.strip() else None for cell in cells]
    readings = [_elapsed(matches, day_first=True)]
    if any(match and (match["gap"] or match["no_year"]) for match in matches):
        readings.append(_elapsed(matches, day_first=False))
    # Of 01/02 and 02/01, the right reading is the one in which no date is invalid and the clock does not jump.
    return min(readings, key=_implausibility)


def _implausibility(reading: tuple[float | None, Array]) -> tuple[int, float]:
    _, seconds = reading
    return int(np.isnan(seconds).sum()), float(np.nansum(np.abs(np.diff(seconds))))


def _elapsed(matches: Sequence[re.Match[str] | None], *, day_first: bool) -> tuple[float | None, Array]:
    found = [match for match in matches if match]
    # Dates without a year are put in a leap year if they hold its extra day.
    has_leap_day = any(_LEAP_DAY.fullmatch(match["no_year"] or "") for match in found)
    year = 2000 if has_leap_day else 2001
    whole = np.array([_whole_seconds(match, day_first, year) if match else nan for match in matches])
    fractions = np.array([f"0.{match['fraction'] or 0}" if match else 0 for match in matches], dtype=float)
    valid = np.isfinite(whole)
    if not valid.any():
        return None, whole
    if not any(match["date"] or match["days"] for match in found):
        whole[valid] = np.unwrap(whole[valid], period=_DAY)  # past midnight
    elif found[0]["no_year"]:
        whole[valid] = np.unwrap(whole[valid], period=_DAY * (365 + isleap(year)))  # past New Year
    start = None if found[0]["no_year"] else float(whole[valid][0] + fractions[valid][0])
    return start, np.round(whole - whole[valid][0] + fractions - fractions[valid][0], 9)


def _whole_seconds(match: re.Match[str], day_first: bool, year: int) -> float:
    text = f"{match['date']} {year}" if match["no_year"] else match["date"]
    days = _days(text, day_first) if match["date"] else int(match["days"] or 0)
    hours, minutes, seconds = (int(match[part] or 0) for part in ("hours", "minutes", "seconds"))
    if match["minutes"] and not match["hours"] and not match["fraction"]:  # 12:30 is a time of day, 12:30.5 is not
        hours, minutes, seconds = minutes, seconds, 0
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "pm")
    if zone := match["zone"]:
        hours, minutes = hours - int(zone), minutes - int(zone[0] + (match["zone_minutes"] or "0"))
    return days * _DAY + hours * 3600 + minutes * 60 + seconds


@lru_cache(maxsize=64)
def _days(text: str, day_first: bool) -> float:
    """Return the days since 1970."""
    parts = re.findall(r"\w+", text.lower())
    if parts[0].isalpha() or (len(parts[0]) < 4 and parts[1].isdigit() and not day_first):
        month, day, year = parts
    else:
        year, month, day = parts if len(parts[0]) == 4 else reversed(parts)
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return (date(int(year) + 2000 * (len(year) == 2), number, int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return nan
