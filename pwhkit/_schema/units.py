"""Units that differ only in an SI prefix."""

import re

_EXPONENTS = {"G": 9, "M": 6, "k": 3, "h": 2, "": 0, "c": -2, "m": -3, "µ": -6, "μ": -6, "u": -6, "n": -9, "p": -12}
# Only these take a prefix. Otherwise "min" would be a thousandth of an inch.
_UNITS = "V|A|W|N|Nm|m|s|g|Pa|bar|Hz|Ω|Ohm|T|L|l|K|rad"
_PREFIXED = re.compile(f"([{''.join(_EXPONENTS)}]?)((?:{_UNITS})(?:[/·].*)?)")


def conversion(source: str, target: str) -> float | None:
    """Return the factor that turns values in one unit into values in another, or None if it is not known."""
    if source == target:
        return 1.0
    ours, theirs = _PREFIXED.fullmatch(source), _PREFIXED.fullmatch(target)
    if ours is None or theirs is None or ours[2] != theirs[2]:
        return None
    return float(10.0 ** (_EXPONENTS[ours[1]] - _EXPONENTS[theirs[1]]))
