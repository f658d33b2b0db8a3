"""A filter with the same frequency response at another sample rate."""

from math import ceil, floor

import numpy as np

from pwhkit._numerics.interpolation import PASSBAND
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

_SPARE_TAPS = 4  # for the fractions of a sample by which the old taps miss the new ones
_STOPBAND_WEIGHT = 3e-3  # enough to keep the gain there from growing, at little cost within the band
_GRID = 16  # frequencies for each tap, and for each lag of ringing
_MOST_FREQUENCIES = 20_000  # bounds the work for a filter that hardly decays


def filter_at_rate(block: Filter, ratio: float, extra_delay: float = 0.0) -> Filter:
    """Return a filter for `ratio` times the rate, later by `extra_delay` of the new samples.

    Each pole p moves to p^(1 / ratio), which keeps its frequency and damping. The numerator then solves

        min Σ_f w(f)² |B(f) / A(f) − H(f)|²,

    where H is the old response within the band that both rates hold, and zero, with a small weight, beyond it.
    """
    plain, count = block.without_integrators(), block.integrators
    a = _moved_poles(plain.a, ratio)
    delay = plain.delay * ratio + extra_delay
    whole = max(floor(plain.delay * ratio) - _SPARE_TAPS, 0)
    # Interpolated taps ring as far after their place as the extra delay lets them ring before it.
    length = ceil((len(plain.taps) - 1) * ratio + delay - whole + extra_delay) + len(a) + _SPARE_TAPS
    frequencies = np.linspace(0, 0.5, min(_GRID * (length + Filter(b=[1.0], a=a).memory(0.1)), _MOST_FREQUENCIES))
    within = frequencies <= PASSBAND / 2 * min(1, 1 / ratio)
    wanted = Filter(b=plain.taps, a=plain.a).frequency_response(frequencies * ratio)
    wanted *= np.exp(-2j * np.pi * frequencies * (delay - whole)) * _integrator_ratio(frequencies, ratio) ** count
    weights = np.where(within, 1.0, _STOPBAND_WEIGHT)
    basis = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(length)))
    basis *= (weights * Filter(b=[1.0], a=a).frequency_response(frequencies))[:, None]
    wanted = np.where(within, wanted, 0)
    taps = np.linalg.lstsq(np.vstack([basis.real, basis.imag]), np.append(wanted.real, wanted.imag))[0]
    converted = Filter.from_taps(taps, a, whole)
    return converted.integrated(count) if count else converted


def _moved_poles(a: Array, ratio: float) -> Array:
    """Return the new denominator. Poles beyond the new Nyquist frequency are left out, and a negative one is a pair."""
    poles = np.roots(a).astype(complex)
    upper = poles[(poles.imag >= 0) & (poles != 0) & (np.abs(np.angle(poles)) < np.pi * ratio)]
    moved = np.abs(upper) ** (1 / ratio) * np.exp(1j * np.abs(np.angle(upper)) / ratio)
    return np.atleast_1d(np.poly(np.append(moved, moved[moved.imag != 0].conj()))).real


def _integrator_ratio(frequencies: Array, ratio: float) -> Array:
    """Return (1 − z⁻¹) at the new rate over that at the old one, whose limit at 0 Hz is 1 / ratio."""
    inside = np.minimum(frequencies, 0.5 / ratio)
    return np.asarray(np.sinc(inside) / np.sinc(inside * ratio) / ratio * np.exp(1j * np.pi * inside * (ratio - 1)))
