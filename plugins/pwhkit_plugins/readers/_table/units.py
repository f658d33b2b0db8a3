"""The units that are recognized in a heading or a cell."""

import re

UNIT = re.compile(
    r"[pnuµμmckMG]?(V|A|s|W|N|Pa|Hz|g|m|l|L|K|T|F|Ω|Ohm|bar|rad|Nm|Sa|S)(rms|pp|pk)?(/\w+(\^?2|²)?)?|°[CF]?|%|-|dB\w*"
    r"|(?i:(milli|micro|nano)?(volts?|amps?|amperes?|seconds?|secs?)|watts?|newtons?|met(er|re)s?|deg(rees?|[ _]?c)?"
    r"|rpm|psi|kgf|lbf?|mmhg|inch(es)?|ft|ppm|percent|celsius|kelvin|ohms?|voltage|min|h|counts?|lsb"
    r"|a\.?u\.?|values?|sequence|[munµμ]?[vs]|ma|[km]?hz|msec|°c)"
)
POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "k": 3, "K": 3, "M": 6, "G": 9}
"""The power of ten of each prefix of a unit."""
_NAME_AND_UNIT = re.compile(
    r"(?P<name>.*?)\s*(?:\[(?P<square>.*)\]|\((?P<round>.*)\)"
    r"|(?:^|\s)(?:in|IN) (?P<after_in>\S+)|[/,]\s*(?P<after_mark>\S+))"
    r"|(?P<scope_name>CH\d+)(?P<scope_unit>m?[VA])"
)


def split_unit(label: str, unit: str | None = None) -> tuple[str, str | None]:
    """Return the name and unit in a label such as "CH1 (V)", "t/ms" or "C1 in V", but not "V(out)"."""
    if not (match := _NAME_AND_UNIT.fullmatch(label)):
        return label, unit
    name = match["name"] or match["scope_name"] or label
    inner = next(filter(None, match.group("square", "round", "after_in", "after_mark", "scope_unit")), "").strip()
    is_unit = UNIT.fullmatch(inner) or (match["square"] and not inner.isdigit())
    return (name, inner) if inner == unit or (not unit and is_unit) else (label, unit)


def without_prefix(unit: str) -> tuple[int, str]:
    """Return the power of ten and the base of a unit: (-3, "V") for "mV"."""
    return (POWERS[unit[0]], unit[1:]) if unit[0] in POWERS and UNIT.fullmatch(unit[1:]) else (0, unit)
