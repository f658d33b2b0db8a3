"""A changing delay, found without a model: a linear filter of the whitened input stands in for one."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pwhkit import Array
from pwhkit.numerics import effective_samples
from pwhkit_plugins.screens._correlation import correlation, delayed, whitened
from pwhkit_plugins.screens._input_forms import is_swept
from pwhkit_plugins.screens._warp import Warp
from pwhkit_plugins.screens._warp_fit import fitted_warp

_PARTS = 12  # of a record, which are compared first
_SHORTEST_PART, _LONGEST_PART = 64, 2048  # samples: enough for a peak, and few enough that a drift does not blur it
_FEWEST_SAMPLES = 4 * _SHORTEST_PART  # in fewer, the parts overlap too much to be compared
_ALIGNED = 0.9  # of the best match of a part with the others, which it must reach without a shift
_CLEAR = 5  # standard deviations of a match over all shifts
_QUIET = 0.1  # of the parts' mean energy
_TAPS = 16  # of the linear filter, to either side of its peak
_FIRST_STRETCHES = 6  # of a record; the first filter comes from the one in which it explains most
_LONGEST_STRETCH = 1024  # samples, over which the delay is nearly constant
_PASSES = 3  # each sharpens the filter for the next
_GAUSSIAN_KURTOSIS = 3
_WILD = 5  # standard deviations, at which spikes are cut off
_TELLING = 0.3  # of the output, explained at a constant delay
_BETTER = 1.1  # times as much as without it must the filter explain with the warp
_EVIDENCE = 40  # noise variances that the warp must gain for each of its terms

_View: TypeAlias = tuple[Array, Array]


class _Response(NamedTuple):
    explained: float
    """The share of the output's energy."""
    lag: int
    taps: Array

    def filtered(self, x: Array) -> Array:
        """Return the response, without its lag."""
        return np.convolve(x, self.taps, "same")


def linear_warp(u: Array, y: Array) -> Warp:
    """Return the change of the delay, if undoing it lets a linear filter explain much more of the output."""
    if len(u) < _FEWEST_SAMPLES or not (np.ptp(u) and np.ptp(y)):
        return Warp()
    clear, unclear = list[_View](), list[_View]()
    for view in _views(u, y):
        is_steady, is_clear = _compared_parts(*view)
        if is_steady:
            unclear = []
            break
        (clear if is_clear else unclear).append(view)
    if not (clear or unclear) or is_swept(whitened(u)):
        return Warp()
    return next((warp for view in clear + unclear if (warp := _best_warp(*view)) is not None), Warp())


def _views(u: Array, y: Array) -> Iterator[_View]:
    """Yield pairs of white signals that a linear filter may link.

    They suit a device that has a linear part, an even nonlinearity, and steps, which any device answers with a change.
    """
    x, output = _standardized(u), _standardized(y)
    yield x, output
    yield _standardized(np.abs(u - u.mean())), output
    yield _standardized(np.abs(np.gradient(u))), _standardized(np.abs(np.gradient(y)))


def _standardized(signal: Array) -> Array:
    white = whitened(signal / (np.ptp(signal) or 1.0))
    return np.asarray(np.clip(white / (white.std() or 1.0), -_WILD, _WILD))


def _compared_parts(x: Array, y: Array) -> tuple[bool, bool]:
    """Return whether each part's cross-correlation lines up with the others', and whether most clearly match at all."""
    from scipy.fft import irfft, rfft

    size = 1 << int(np.log2(np.clip(len(x) // _PARTS, _SHORTEST_PART, _LONGEST_PART)))
    starts = np.linspace(0, len(x) - size, _PARTS).astype(int)
    inputs, outputs = (sliding_window_view(signal, size)[starts] for signal in (x, y))
    spectra = rfft(outputs) * rfft(inputs).conj()
    matches = irfft(spectra * (spectra.sum(axis=0) - spectra).conj())
    energies = np.square(inputs).sum(axis=1)
    matches = matches[energies >= _QUIET * energies.mean()]
    peaks = matches.max(axis=1)
    is_steady = (matches[:, 0] >= _ALIGNED * peaks).all()
    is_clear = np.mean(peaks > _CLEAR * matches.std(axis=1)) > 1 / 2
    return bool(is_steady), bool(is_clear)


def _independent_samples(signal: Array) -> float:
    """Return the effective samples, which are fewer still if the signal is a few large events."""
    kurtosis = np.mean(signal**4) / (np.mean(signal**2) ** 2 or 1.0)
    return effective_samples([signal]) / max(float(kurtosis) / _GAUSSIAN_KURTOSIS, 1.0)


def _best_warp(x: Array, y: Array) -> Warp | None:
    """Estimate the filter and the warp in turn. Return None if these signals tell neither for nor against one."""
    size = min(len(x) // _FIRST_STRETCHES, _LONGEST_STRETCH)
    starts, times = np.linspace(0, len(x) - size, _FIRST_STRETCHES).astype(int), np.arange(len(x))
    stretches = (_response(x, y, (times >= start) & (times < start + size)) for start in starts)
    response = max(stretches, key=lambda found: found.explained)
    best, most = Warp(), 0.0
    if response.explained * size < _EVIDENCE:
        return None
    for attempt in range(_PASSES):
        warp = fitted_warp(response.filtered(x), y)
        known = ~warp.unknown(len(x), _TAPS)
        if known.mean() < 0.5:
            break
        response = _response(warp.applied(x), y, known)
        plain = _response(x, y, known).explained if warp.moves else response.explained
        penalty = _EVIDENCE * (1 - response.explained) * warp.terms / _independent_samples(response.filtered(x))
        if response.explained - penalty > most:
            most = response.explained - penalty
            best = warp if most > _BETTER * plain else Warp()
        if attempt and not warp.moves:
            break
    return best if best.moves or most > _TELLING else None


def _response(x: Array, y: Array, used: NDArray[np.bool_]) -> _Response:
    """Return the cross-correlation around its peak, scaled to predict the `used` outputs."""
    y = y * used
    products = correlation(y, x)
    lags = np.arange(-(len(x) // 3), len(x) // 3)
    lag = int(lags[np.argmax(np.abs(products[lags]) * (1 - np.abs(lags) / len(x)))])
    taper = np.hanning(2 * _TAPS + 3)[1:-1]  # without its zeros
    shape = _Response(0.0, lag, products[lag + np.arange(-_TAPS, _TAPS + 1)] * taper)
    predicted = delayed(shape.filtered(x), lag) * used
    gain = predicted @ y / (predicted @ predicted or 1.0)
    return _Response(float(gain * (predicted @ y) / (y @ y or 1.0)), lag, gain * shape.taps)
