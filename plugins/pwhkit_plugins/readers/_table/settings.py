"""Settings above, beside or below the data: the rate, the units, the names and the length."""

import re
from collections.abc import Sequence

from pwhkit_plugins.readers._table.cells import Row, cell
from pwhkit_plugins.readers._table.numbers import Notation
from pwhkit_plugins.readers._table.units import POWERS

_RATE = r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|(?:scan|data|acquisition)[ _]?rate|abtastrate|rate|fs|sr"
_STEP = (
    r"sampl(?:e|ing)[ _-]?(?:interval|period|time)|(?:time|x|wf)?[ _-]?increment|[tx]_?inc|time[ _]?(?:step|interval)"
    r"|delta[ _]?[tx]|(?:h|signal)resolution|abtastintervall|interval|dt|ts"
)
_LENGTH = (
    r"(?:record|memory) ?length|segmentsize|total data points|(?:number|no\.?) of (?:data )?(?:samples|points)"
    r"|(?:data )?points|samples"
)
_UNIT = r"(?:vertical|y|v)[ _]?units?(?:_label)?|units?"
_TIME_UNIT = r"(?:horizontal|time|x|h)[ _]?units?"
_NAME = r"source|trace ?name|channel(?: name)?"
_KEY = re.compile(rf"(?i)[#%\s]*({_RATE}|{_STEP}|{_LENGTH}|{_UNIT}|{_TIME_UNIT})\s*([(\[].*)?([:=].*)?")
_GROUPED_HERTZ = re.compile(r"(?<![\w.,])[1-9]\d{0,2}(([\t ,']\d{3})+(?= ?(Hz|Sa?/s))|([\t ']0\d\d)+\b)")  # 48,000 Hz
_PER_SAMPLE = re.compile(r"(?i)([\d.,e+-]+ ?[a-zµμ]+)/sample")  # 1 msec/sample
_SAME_RATE = 0.01  # an interval this close to a rate is that rate, rounded
# A key, perhaps a unit `before` the number, the `number`, and perhaps a unit `after` it.
_QUANTITY = (
    r"(?i)(?:^|[#%\t,;.]|\s\s)\s*(?:{key})[ _]?(?:[(\[]?(?P<before>[a-zµμ/]{{1,7}})[)\]]?)??[\s:=,;]+(?:[a-z]+\d*:\s*)?"
    r"(?P<number>\+?\d+(?:[.,]\d+)*(?:e[+-]?\d+)?)(?![\d:/-])(?P<space>[ \t]*)(?P<after>[a-zµμ/]*)"
)


def is_setting(text: str) -> bool:
    """Return whether a cell is the name of a setting that matters here, with or without its value."""
    return bool(_KEY.fullmatch(text))


class Settings:
    """Rows of names and values. A value serves the column that it stands in, or else all of them."""

    def __init__(self, rows: Sequence[Row], notation: Notation) -> None:
        self._notation = notation
        self._text = [_GROUPED_HERTZ.sub(_ungrouped, "\t".join(map(str.strip, row))) for row in rows]
        self._text += [f"interval {step[1]}" for text in self._text if (step := _PER_SAMPLE.fullmatch(text.strip()))]
        self._keys = [
            (text.strip(" \t#%:="), row, column)
            for row in rows
            for column, text in enumerate(row)
            if is_setting(text) or re.fullmatch(rf"(?i)\s*({_NAME})[\s:]*", text)
        ]

    def rate(self, column: int = -1) -> float | None:
        """Return the sample rate. An interval wins over a rate that differs, which is the converter's."""
        rate = self._quantity(_RATE, column, r"hz|hertz|sa?/s(ec)?|sps|samples/s(ec)?")
        step = self._quantity(_STEP, column, r"s|secs?|seconds?")
        if step and not (rate and abs(rate * step - 1) < _SAME_RATE):
            return float(f"{1 / step:.15g}")
        return rate

    def length(self) -> int | None:
        """Return the number of samples that the file declares."""
        count = self._quantity(_LENGTH, -1, r"points|pts|samples")
        return int(count) if count else None

    def unit(self, column: int, name: str) -> str | None:
        """Return the unit of a signal."""
        for text in self._text:  # as in "Vertical Units,CH1:V CH2:A"
            own = re.match(rf"(?i)(?:{_UNIT})\t.*\b{re.escape(name)}: ?([^\s,]+)", text)
            if own:
                return own[1]
        return self._value(_UNIT, column).rpartition(":")[2] or None

    def time_unit(self, column: int) -> str | None:
        """Return the unit of the horizontal axis."""
        return self._value(_TIME_UNIT, column) or None

    def name(self, column: int) -> str | None:
        """Return the name of a signal."""
        return self._value(_NAME, column) or None

    def mention(self, pattern: str) -> bool:
        """Return whether any setting matches a pattern."""
        return any(re.search(pattern, text.replace("\t", " ")) for text in self._text)

    def _value(self, key: str, column: int) -> str:
        found = [(row, place) for text, row, place in self._keys if re.fullmatch(key, text, re.IGNORECASE)]
        if not found:  # perhaps in one cell with its value, as in "Time unit: ms"
            within = (re.fullmatch(rf"(?i)[#%\s]*(?:{key}) *[:=] *([^\s,;]+)\s*", text) for text in self._text)
            return next((match[1] for match in within if match and key != _NAME), "")
        row, place = max(found, key=lambda pair: pair[1] if pair[1] <= column else -1)
        own = cell(row, column) if place < column and all(map(str.strip, row[place:column])) else ""
        return own or cell(row, place + 1)

    def _quantity(self, key: str, column: int, units: str) -> float | None:
        texts = self._text
        if (value := self._value(key, column)) and value != self._value(key, -1):  # the column has its own
            texts = [f"{name}\t{value}" for name, _, _ in self._keys] + texts
        for text in texts:
            for match in re.finditer(_QUANTITY.format(key=key), text):
                number = self._notation.number(match["number"])
                before, after = (_scale(match[side] or "", units) for side in ("before", "after"))
                if after is None and "\t" in match["space"]:  # the next cell is another setting, not this one's unit
                    after = 1.0
                if number and number < 1e300 and before and after:
                    return number * (after if before == 1 else before)
        return None


def _ungrouped(number: re.Match[str]) -> str:
    return re.sub(r"\D", "", number[0])


def _scale(unit: str, units: str) -> float | None:
    """Return the worth of a unit with its prefix, or None if it is not one of `units`."""
    if not unit or re.fullmatch(units, unit, re.IGNORECASE):
        return 1.0
    if not re.fullmatch(units, unit[1:], re.IGNORECASE) and unit not in ("k", "K", "M"):
        return None
    # Letter case is not to be trusted: no interval is in megaseconds, and no rate in millihertz.
    power = POWERS.get(unit[0].lower() if re.fullmatch(units, "s") else unit[0].upper())
    return None if power is None else 10.0**power
