"""A linear filter."""

from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PrivateAttr, model_validator

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array, Schema, Vector
from pwhkit._schema.integrators import count_integrators, divided, multiplied
from pwhkit._schema.ports import as_signal
from pwhkit._schema.sizes import whole_number

LONGEST_RESPONSE = 200_000
"""The memory, in samples, that stands for a response that does not die away."""

_REMEMBERED = 256  # denominators; a search asks about the same few many times over
_SAFE_MARGIN = 1e-8  # leaves half of the digits


def lfilter(b: Any, a: Any, signal: Array) -> Array:
    """Filter a vector from rest. FIR filters are spared scipy.signal, which is slow to import."""
    delay = int(np.argmax(b != 0)) if b[0] == 0 else 0
    if delay >= len(signal):
        return np.zeros(len(signal))
    if delay:
        return np.concatenate([np.zeros(delay), lfilter(b[delay:], a, signal[:-delay])])
    if len(a) == 1:
        return np.convolve(signal, b[: len(signal)] / a[0])[: len(signal)]
    from scipy.signal import lfilter as recursive

    return np.asarray(recursive(b, a, signal))


def pole_radius(a: Array) -> float:
    """Return the largest pole magnitude of a denominator: below 1 for a stable filter."""
    return max(map(abs, _poles(tuple(a.tolist()))), default=0.0)


@lru_cache(maxsize=_REMEMBERED)
def _poles(a: tuple[float, ...]) -> tuple[complex, ...]:
    """Return what `np.roots` does, in a fifth of its time. Poles too large for a float are infinite."""
    if len(a) == 1:
        return ()
    from scipy.linalg.lapack import dgeev

    companion = np.eye(len(a) - 1, k=-1)
    companion[0] = a[1:]
    companion[0] /= -a[0]
    if not np.isfinite(companion[0]).all():
        return (complex(np.inf),) * (len(a) - 1)
    real, imaginary, *_ = dgeev(companion, compute_vl=False, compute_vr=False)
    return tuple(map(complex, real.tolist(), imaginary.tolist()))


def is_stable(a: Array) -> bool:
    """Return whether the `pole_radius` is below 1.

    The Schur-Cohn test, that all reflection coefficients k lie within ±1, is far quicker than finding the poles. It
    amplifies rounding by 1 / Π (1 − k²), so where that is large the poles decide.
    """
    rest, margin = a.tolist(), 1.0
    while len(rest) > 1:
        k = rest[-1] / rest[0]
        margin *= 1 - k * k
        if not margin > _SAFE_MARGIN:
            return pole_radius(a) < 1
        rest = [early - k * late for early, late in zip(rest[:-1], rest[:0:-1], strict=True)]
    return True


class Filter(Schema):
    """The filter B(z) / A(z), with `b` and `a` as in `scipy.signal.lfilter`."""

    b: Vector
    a: Vector = Field(default_factory=lambda: np.ones(1), validate_default=True)

    _delay: int | None = PrivateAttr(default=None)

    @classmethod
    def from_taps(cls, taps: Any, a: Any = (1.0,), delay: int = 0) -> Self:
        """Return the filter z^−delay · taps(z) / a(z). A leading zero of `taps` is a coefficient like any other."""
        delay = whole_number(delay, "A filter's delay")
        block = cls(b=np.concatenate((np.zeros(delay), np.ravel(taps))), a=a)
        block._delay = delay
        return block

    @model_validator(mode="after")
    def _is_causal(self) -> Self:
        if not len(self.b) or not len(self.a) or self.a[0] == 0:
            raise ValueError("b and a each need a coefficient, and a[0] must not be zero")
        return self

    @property
    def is_fir(self) -> bool:
        """Whether the filter has no poles, so that `b` holds its taps."""
        return len(self.a) == 1

    @property
    def is_stable(self) -> bool:
        """Whether every pole lies inside the unit circle."""
        return not self.integrators and is_stable(self.a)

    @property
    def poles(self) -> NDArray[np.complex128]:
        """The roots of `a` in the z-plane. An integrator's is exactly 1. A delay's poles at the origin are left out."""
        poles = _poles(tuple(self.without_integrators().a.tolist())) + (1.0,) * self.integrators
        return np.sort(np.array(poles, dtype=complex))

    @property
    def zeros(self) -> NDArray[np.complex128]:
        """The roots of `taps` in the z-plane."""
        return np.sort(np.roots(self.taps).astype(complex))

    @property
    def integrators(self) -> int:
        """The number of poles at z = 1, which fitting holds."""
        return count_integrators(self.a)

    def without_integrators(self) -> Self:
        """Return the filter without its poles at z = 1. Its output is this one's, differenced once for each."""
        count = self.integrators
        return self.from_taps(self.taps, divided(self.a, count), self.delay) if count else self

    def integrated(self, count: int = 1) -> Self:
        """Return the filter followed by `count` running sums."""
        a = multiplied(self.a / self.a[0], whole_number(count, "The number of integrators"))
        return self.from_taps(self.taps / self.a[0], a, self.delay)

    @property
    def delay(self) -> int:
        """The pure delay in samples, which fitting holds: as given to `from_taps`, or else the leading zeros of `b`."""
        stated: int | None = (self.__pydantic_private__ or {}).get("_delay")  # far quicker than the attribute
        if stated is not None:
            return stated
        return 0 if self.b[0] else int(np.argmax(self.b != 0))

    @property
    def taps(self) -> Array:
        """The coefficients of `b` that follow the delay."""
        return self.b[self.delay :]

    def delayed(self, samples: int) -> Self:
        """Return the filter with a longer delay, or with a shorter one for negative `samples`."""
        return self.from_taps(self.taps, self.a, self.delay + samples)

    def memory(self, tolerance: float = 1e-6) -> int:
        """Return the largest lag; for an IIR filter, the lag by which its slowest mode has decayed to `tolerance`."""
        radius = pole_radius(self.a)
        if radius >= 1 or self.integrators:
            return LONGEST_RESPONSE
        ringing = int(np.ceil(np.log(tolerance) / np.log(radius))) + len(self.a) if radius else 0
        return len(self.b) - 1 + min(ringing, LONGEST_RESPONSE)

    def apply(self, signal: Any) -> Array:
        """Filter a signal, from rest."""
        if not isinstance(signal, np.ndarray) or signal.ndim != 1:
            signal = as_signal(signal, "signal", gaps=True)
            if signal.ndim > 1:
                raise PwhkitError(f"A filter takes one signal, but got the shape {signal.shape}. Pass one column.")
        return lfilter(self.b, self.a, signal)

    @property
    def state_size(self) -> int:
        """The length of the state of `run`."""
        return self.delay + max(len(self.taps), len(self.a)) - 1

    def run(self, signal: Array, state: Array) -> tuple[Array, Array]:
        """Filter a signal that is not empty, and return the output and the state after it.

        The state is the samples within the delay, oldest first, then the `zi` of `scipy.signal.lfilter`.
        """
        delay, count = self.delay, len(signal)
        queue = np.append(state[:delay], signal) if delay else signal
        inner = state[delay:]
        if self.is_fir:
            whole = np.convolve(queue[:count], self.b[delay:] / self.a[0])
            whole[: len(inner)] += inner
            return whole[:count], np.append(queue[count:], whole[count:])
        from scipy.signal import lfilter as recursive

        output, inner = recursive(self.b[delay:], self.a, queue[:count], zi=inner)
        return output, np.append(queue[count:], inner)

    @property
    def dc_gain(self) -> float:
        """The gain for a constant input, which is infinite for an integrator."""
        if self.integrators:
            return float(np.copysign(np.inf, self.without_integrators().dc_gain))
        return float(self.b.sum() / self.a.sum())

    def steady_state(self, level: float) -> Array:
        """Return the state of `run` after a constant input. A filter that integrates has none, and stays at rest.

        With the input x and the output y = x · `dc_gain`, it is z[i] = Σ_{k > i} (taps[k]·x − a[k]·y) / a[0].
        """
        if self.integrators:
            return np.zeros(self.state_size)
        terms = np.zeros(self.state_size - self.delay + 1)
        terms[: len(self.taps)] += level * self.taps
        terms[: len(self.a)] -= level * self.dc_gain * self.a
        return np.append(np.full(self.delay, level), np.cumsum(terms[:0:-1])[::-1] / self.a[0])

    def describe(self) -> str:
        """Return the filter's kind, size and delay."""
        rest, count = self.without_integrators(), self.integrators
        size = f"FIR, memory {len(rest.b) - 1}" if rest.is_fir else f"IIR, order {len(rest.a) - 1}"
        size += f", {count} integrator{'s' * (count > 1)}" if count else ""
        return size + (f", delay {self.delay}" if self.delay else "")

    def impulse_response(self, length: int | None = None) -> Array:
        """Return the first `length` samples of the impulse response; by default, until its transient has died away."""
        if length is None:
            length = self.without_integrators().memory() + 1
        return self.apply(np.eye(1, length)[0])

    def frequency_response(self, frequencies: Any, sample_rate: float | None = None) -> Any:
        """Return the complex gain at frequencies in Hz, or in cycles per sample without a rate."""
        delay = np.exp(-2j * np.pi * np.asarray(frequencies) / (sample_rate or 1.0))
        return np.polyval(self.b[::-1], delay) / np.polyval(self.a[::-1], delay)

    def scaled(self, gain: float) -> "Filter":
        """Return the filter times `gain`, with `a[0] = 1`."""
        taps = self.taps * gain / self.a[0] + 0.0  # adding zero turns -0.0 into 0.0
        return Filter.from_taps(taps, self.a / self.a[0], self.delay)
