"""Complex FIR filters on lags of either sign."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator
from scipy.linalg.blas import zaxpy

from pwhkit import ComplexTensor, Schema

Complex: TypeAlias = NDArray[Any]

LONGEST_LAG = 100_000  # a bound on what a model file can make a simulation allocate
_INTERPOLATION_LAGS = np.arange(-6, 7)  # within −50 dB of a true delay up to a quarter of the sample rate
_COMPLEX_STEP = 1e-20  # f′(x) = Im f(x + j h) / h has no cancellation, so h may be far below rounding


class Reach(NamedTuple):
    """How many samples a block looks ahead, and how many back."""

    ahead: int
    back: int

    @classmethod
    def in_series(cls, *blocks: "Reach") -> "Reach":
        """Return the reach of blocks that follow each other."""
        return cls(sum(block.ahead for block in blocks), sum(block.back for block in blocks))

    @classmethod
    def widest(cls, *blocks: "Reach") -> "Reach":
        """Return the reach of blocks in parallel."""
        return cls(max(block.ahead for block in blocks), max(block.back for block in blocks))

    @property
    def total(self) -> int:
        """The samples from the first lag to the last."""
        return self.ahead + self.back


class Taps(Schema):
    """A complex FIR filter with taps at any lags. A negative lag looks ahead.

        y[n] = x[n − unit_lag] + Σ values[i] · x[n − lags[i]]

    The tap of 1 at `unit_lag` is optional, and is not fitted. It fixes the gain that a filter could otherwise trade
    with its neighbour.
    """

    lags: tuple[int, ...] = ()
    values: ComplexTensor = Field(default_factory=lambda: np.zeros(0, complex))
    unit_lag: int | None = None

    @model_validator(mode="after")
    def _one_value_a_lag(self) -> Self:
        lags = [lag for lag, _ in self._unit()] + list(self.lags)
        if self.values.shape != (len(self.lags),) or len(set(lags)) != len(lags):
            raise ValueError("it needs one value for each lag, and no lag twice")
        if max(map(abs, lags), default=0) > LONGEST_LAG:
            raise ValueError(f"no lag may pass ±{LONGEST_LAG}. Give a pure delay as the model's delay")
        return self

    def _unit(self) -> list[tuple[int, complex]]:
        return [] if self.unit_lag is None else [(self.unit_lag, 1 + 0j)]

    def terms(self) -> dict[int, complex]:
        """Return every tap by its lag, in rising order."""
        return dict(sorted([*self._unit(), *zip(self.lags, self.values.tolist(), strict=True)]))

    @property
    def reach(self) -> Reach:
        """How far the filter looks ahead, and how far back."""
        lags = [0, self.unit_lag or 0, *self.lags]
        return Reach(-min(lags), max(lags))

    def apply(self, x: Complex) -> Complex:
        """Filter a signal that is zero outside.

        Rows are filtered as one long signal, which is far faster. Within the filter's reach of their ends, they mix.
        """
        joined = np.ascontiguousarray(x, complex).reshape(-1)
        y = np.zeros(len(joined), complex)
        for lag, value in self.terms().items():
            if value and abs(lag) < len(y):
                zaxpy(joined, y, n=len(y) - abs(lag), a=value, offx=max(-lag, 0), offy=max(lag, 0))
        return y.reshape(x.shape)

    def derivatives(self, x: Complex) -> Complex:
        """Return the derivatives of `apply` by each value's real and imaginary part, a row each."""
        return by_parts(lagged(x, self.lags))

    def with_lags(self, lags: Iterable[int]) -> Self:
        """Return the same filter, with a tap of zero at each of these lags that it lacks."""
        own = dict(zip(self.lags, self.values, strict=True))
        every = sorted(lag for lag in {*own, *lags} if lag != self.unit_lag)
        return self.replace(lags=every, values=[own.get(lag, 0j) for lag in every])

    def scaled(self, gain: complex) -> Self:
        """Return the filter times a gain. It must have no unit tap."""
        return self.replace(values=gain * self.values)

    def normalized(self) -> tuple[Self, complex]:
        """Return the filter with its largest tap as the unit tap, and the gain that was taken out."""
        terms = self.terms()
        unit_lag = max(terms, key=lambda lag: abs(terms[lag]))
        gain = terms.pop(unit_lag) or 1.0
        return type(self)(lags=tuple(terms), values=np.array([*terms.values()]) / gain, unit_lag=unit_lag), gain

    def describe(self) -> str:
        """Return the number of taps and their range of lags."""
        lags = list(self.terms())
        if len(lags) < 2:
            return f"lag {lags[0]}" if lags else "none"
        return f"{len(lags)} taps, lags {lags[0]} to {lags[-1]}"


class Interpolator(NamedTuple):
    """A filter for a fractional delay, and its derivative by the fraction."""

    taps: Taps
    derivative: Taps


def lagged(x: Complex, lags: Sequence[int]) -> Complex:
    """Return x[n − lag], with a row for each lag. The signal is zero outside."""
    rows = np.zeros((len(lags), len(x)), complex)
    for row, lag in zip(rows, lags, strict=True):
        if abs(lag) < len(x):
            row[max(lag, 0) : len(x) + min(lag, 0)] = x[max(-lag, 0) : len(x) - max(lag, 0)]
    return rows


def by_parts(rows: Complex) -> Complex:
    """Return each row, and then j times it: from derivatives by complex numbers, those by their two parts."""
    parts = np.empty((2 * len(rows), rows.shape[1]), complex)
    parts[::2] = rows
    np.multiply(rows, 1j, out=parts[1::2])
    return parts


@lru_cache(maxsize=8)
def interpolator(fraction: float | None) -> Interpolator:
    """Return Lagrange's filter for a delay of a fraction of a sample.

    Its taps are hₖ = Πₘ (fraction − m) / (k − m), over the lags m other than k. None is no filter at all.
    """
    if fraction is None:
        return Interpolator(Taps(unit_lag=0), Taps())
    lags = _INTERPOLATION_LAGS
    apart = np.subtract.outer(lags, lags)
    taps = np.where(apart, (fraction + 1j * _COMPLEX_STEP - lags) / np.where(apart, apart, 1), 1).prod(axis=1)
    slopes = taps.imag / _COMPLEX_STEP
    return Interpolator(Taps(lags=lags.tolist(), values=taps.real), Taps(lags=lags.tolist(), values=slopes))
