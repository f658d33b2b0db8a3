"""Dates and times of day to seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from math import nan

import numpy as np

from pwhkit import Array

_DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"""(?xi)
    (?: (?P<date> \d{4}[-/.]\d\d?[-/.]\d\d? | \d\d?(?P<gap>[-/.])\d\d?(?P=gap)(?:\d\d){1,2}
                | \d\d?[- ][a-z]{3,9}[- ](?:\d\d){1,2} | [a-z]{3,9}\ \d\d?,?\ \d{4} )
      | (?P<days>\d+)\ days?,? )?
    (?: (?(date)(?:T|,?\ +|_)|\ *) (?:(?P<hours>\d+):)? (?P<minutes>\d\d?):(?P<seconds>\d\d)
        (?:[.,:](?P<fraction>\d+))? \ ?(?P<half>[ap]m)? \ ?(?:Z|UTC|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)? )?
    """
)


def is_stamp(cell: str) -> bool:
    """Return whether a cell is a date, a time of day, both, or a duration such as "0 days 00:00:01"."""
    return bool(cell.strip() and _STAMP.fullmatch(cell.strip()))


def elapsed_seconds(cells: Sequence[str]) -> Array:
    """Return the seconds since the first stamp, with NaN for a cell that is none."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?Z?", cells[0]):
        with suppress(ValueError):
            plain = [cell.removesuffix("Z") for cell in cells]
            if not re.search(r":\d\d[.\d]*[+-]", "\n".join(plain)):
                times = np.array(plain, dtype="datetime64[ns]")
                seconds: Array = (times - times[0]) / np.timedelta64(1, "s")
                return seconds
    matches = [_STAMP.fullmatch(cell.strip()) if cell.strip() else None for cell in cells]
    readings = [_elapsed(matches, day_first=True)]
    if any(match and match["gap"] for match in matches):
        readings.append(_elapsed(matches, day_first=False))
    # Of 01/02 and 02/01, the right reading is the one in which no date is invalid and the clock does not jump.
    return min(readings, key=lambda times: (np.isnan(times).sum(), np.nansum(np.abs(np.diff(times)))))


def _elapsed(matches: Sequence[re.Match[str] | None], *, day_first: bool) -> Array:
    whole = np.array([_whole_seconds(match, day_first) if match else nan for match in matches])
    fractions = np.array([f"0.{match['fraction'] or 0}" if match else 0 for match in matches], dtype=float)
    valid = np.isfinite(whole)
    if not valid.any():
        return whole
    if not any(match and (match["date"] or match["days"]) for match in matches):
        whole[valid] = np.unwrap(whole[valid], period=_DAY)  # past midnight
    elapsed: Array = np.round(whole - whole[valid][0] + fractions - fractions[valid][0], 9)
    return elapsed


def _whole_seconds(match: re.Match[str], day_first: bool) -> float:
    days = _ordinal(match["date"], day_first) if match["date"] else int(match["days"] or 0)
    hours, minutes, seconds = (int(match[part] or 0) for part in ("hours", "minutes", "seconds"))
    if match["minutes"] and not match["hours"] and not match["fraction"]:  # 12:30 is a time of day, 12:30.5 is not
        hours, minutes, seconds = minutes, seconds, 0
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "pm")
    if zone := match["zone"]:
        hours, minutes = hours - int(zone), minutes - int(zone[0] + (match["zone_minutes"] or "0"))
    return days * _DAY + hours * 3600 + minutes * 60 + seconds


@lru_cache(maxsize=64)
def _ordinal(text: str, day_first: bool) -> float:
    parts = re.findall(r"\w+", text.lower())
    if parts[0].isalpha() or (len(parts[0]) < 4 and parts[1].isdigit() and not day_first):
        month, day, year = parts
    else:
        year, month, day = parts if len(parts[0]) == 4 else reversed(parts)
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return date(int(year) + 2000 * (len(year) == 2), number, int(day)).toordinal()
    except ValueError:
        return nan
