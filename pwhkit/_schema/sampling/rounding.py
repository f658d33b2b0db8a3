"""The digits to which times were written, and the round rate that they stand for."""

import numpy as np

from pwhkit._schema.base import Array

_DIGITS = 15  # the decimal digits that a double holds
_SINGLE_PRECISION = 1e-6  # relative: a finer last digit than this is more than single precision has
_LARGEST_SINGLE = 1e38
_FIRST_LOOK = 100  # times that are tried before all are, since most numbers of digits fail at once


def simplest_rate(step: float, error: float) -> float:
    """Return the rate that, as a rate or as a step, has the fewest digits within this relative error."""
    for digits in range(_DIGITS):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= error:
                return float(f"{rate:.{_DIGITS}g}")
    return 1 / step


def is_single(value: float) -> bool:
    """Return whether a positive number is exact in single precision, as 0.001 is once stored as 0.0010000000475."""
    return value < _LARGEST_SINGLE and float(np.float32(value)) == value


def resolution(times: Array) -> Array:
    """Return the worth of each time's last digit, whether written to fixed decimals, fixed digits or in binary."""
    size = np.abs(times)
    with np.errstate(over="ignore"):
        single = size.astype(np.float32)
    worth: Array = np.spacing(single).astype(float) if np.array_equal(single, size) else 2 * np.spacing(size)
    leading = 10.0 ** np.floor(np.log10(np.where(size > 0, size, size[size > 0].min())))
    fixed_digits, fixed_decimals = leading, np.full_like(leading, leading.max())
    for first_digit in (fixed_digits, fixed_decimals):
        for digits in range(_DIGITS - 1):
            last_digit = first_digit / 10.0**digits
            strides = len(size) // _FIRST_LOOK + 1, 1
            if all(_are_whole(size[::stride] / last_digit[::stride]) for stride in strides):
                worth = np.maximum(worth, last_digit)
                break
    if worth.max() < _SINGLE_PRECISION * size.max() and size.max() < _LARGEST_SINGLE:
        # They may be of single precision, and printed with more digits than that has.
        spacing = np.spacing(single).astype(float)
        if np.all(np.abs(single - size) <= np.maximum(worth / 2, spacing / 100)):
            worth = worth + spacing
    return worth


def _are_whole(counts: Array) -> bool:
    """Return whether numbers are whole, but for the rounding of the division that gave them."""
    return bool(np.all(np.abs(counts - np.rint(counts)) <= 1e-6 + 2e-15 * counts))
