"""Heat maps of kernels. A model's are computed only at the lags shown, so that long filters stay cheap."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial

from pwhkit._assess.assessed import Subject, system_of
from pwhkit._display import style
from pwhkit._display.subject import inner_range, reach, time_axis, with_unit
from pwhkit._pwh.figures.branches import require_system
from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Array
from pwhkit._schema.kernel_set import as_kernel_set

_MOST_LAGS = 160  # along an axis: a panel has no room to show more
_LONGEST_SPAN = 20_000  # in samples, which bounds the work for a filter that hardly decays
_SHOWN_SHARE = 0.995  # of each filter's energy, so that no visible part of a kernel is cut off
_MOST_MARKERS = 40  # more would merge into a thick line
_NORMAL_GRID = np.linspace(-8, 8, 4001)  # in standard deviations: the density beyond is lost in rounding
_ROUNDING = 1e-9  # of the largest moment: what is left of one that symmetry cancels


class Maps(NamedTuple):
    """The kernels of degree 1 and 2, and a slice of degree 3, at some lags."""

    lags: Any
    first: Array
    second: Array
    third: Array
    third_lag: int
    """Where the third is sliced: at the peak of its diagonal."""


def kernels(source: Any) -> Figure:
    """Plot the kernels of degree 1 and 2 and a slice of degree 3, of a model or of a Dataset of kernels.

    A polynomial model has exact Volterra kernels. For any other these are Wiener kernels, for a Gaussian
    input at which each nonlinearity's fitted range is ±3 standard deviations.
    """
    if hasattr(source, "data_vars"):
        given = as_kernel_set(source)
        maps, rate = _sampled(given.kernels, given.memory), given.sample_rate
    else:
        maps, rate = model_maps(source), system_of(source).sample_rate
    lags, unit = time_axis(maps.lags.astype(float), rate)
    lag_label = with_unit("lag", unit)
    figure, ((line, *images),) = style.panels(1, 3, size=(10, 3.1), width_ratios=(0.9, 1, 1))
    marker = "o" if len(lags) < _MOST_MARKERS else ""
    line.plot(lags, maps.first, color=style.INK, linewidth=1.3, marker=marker, markersize=3)
    style.label(line, "Degree 1", lag_label)
    sliced_at = lags[maps.lags == maps.third_lag][0]
    titles = ("Degree 2", f"Degree 3, sliced at {sliced_at:.3g} {unit}" if maps.third.any() else "Degree 3")
    half = (lags[1] - lags[0]) / 2 if len(lags) > 1 else 0.5
    for axes, kernel, title in zip(images, (maps.second, maps.third), titles, strict=True):
        style.label(axes, title, lag_label, lag_label)
        axes.grid(False)
        peak, extent = np.abs(kernel).max() or 1.0, (lags[0] - half, lags[-1] + half) * 2
        image = axes.imshow(kernel, "RdBu_r", vmin=-peak, vmax=peak, origin="lower", extent=extent, aspect="auto")
        if kernel.any():
            bar = figure.colorbar(image, ax=axes, pad=0.02)
            bar.outline.set_visible(False)
            bar.ax.tick_params(color=style.FAINT, labelcolor=style.MUTED, labelsize=8)
            bar.ax.yaxis.get_offset_text().set(color=style.MUTED, fontsize=8)
    for axes, kernel in zip((line, *images), maps[1:4], strict=True):
        if not kernel.any():
            axes.text(0.5, 0.6, "zero", transform=axes.transAxes, ha="center", color=style.MUTED)
    return figure


def is_polynomial(system: System) -> bool:
    """Return whether a system has exact Volterra kernels."""
    return all(branch.nonlinearity.power_series() is not None for branch in system.branches)


def model_maps(model: Subject) -> Maps:
    """Return h_d(l₁, …, l_d) = Σ_r c_rd Σ_j q_r(j) p_r(l₁ − j) ⋯ p_r(l_d − j), over the lags that matter."""
    system = require_system(model, "kernels")
    start = min((branch.front.delay + branch.back.delay for branch in system.branches), default=0)
    ends = [reach(branch.front, _SHOWN_SHARE) + reach(branch.back, _SHOWN_SHARE) for branch in system.branches]
    end = min(max([*ends, start + 1]), start + _LONGEST_SPAN)
    lags = _thinned(start, end)
    terms = []
    for index, branch in enumerate(system.branches):
        front, back = branch.front.impulse_response(end + 1), branch.back.impulse_response(end + 1)
        delays = np.flatnonzero(back[: max(end + 1 - branch.front.delay, 0)])
        shifted = np.append(front, 0.0)[np.maximum(lags[:, None] - delays, -1)]
        terms.append((shifted, np.outer(_coefficients(model, index), back[delays])))
    line, plane = np.zeros(len(lags)), np.zeros((len(lags), len(lags)))
    peak = int(np.argmax(np.abs(sum(((p * p * p) @ weights[2] for p, weights in terms), line))))
    return Maps(
        lags,
        sum((p @ weights[0] for p, weights in terms), line),
        sum(((p * weights[1]) @ p.T for p, weights in terms), plane),
        sum(((p * (weights[2] * p[peak])) @ p.T for p, weights in terms), plane),
        int(lags[peak]),
    )


def _coefficients(model: Subject, index: int) -> Array:
    """Return c₁ to c₃: a polynomial's own, or else E[f⁽ᵈ⁾(v)] / d! = E[f(v) He_d(x)] / (d! σᵈ) for v = μ + σx."""
    system, degrees = system_of(model), np.arange(1, 4)
    function = system.branches[index].nonlinearity
    if is_polynomial(system):
        return np.array([(function.power_series() or {}).get(degree, 0.0) for degree in degrees.tolist()])
    low, high = inner_range(model, f"branches[{index}].nonlinearity")
    x, spread = _NORMAL_GRID, (high - low) / 6  # the range is ±3 standard deviations
    weighted = function((low + high) / 2 + spread * x) * np.exp(-x * x / 2) * (x[1] - x[0]) / np.sqrt(2 * np.pi)
    moments = weighted @ hermevander(x, 3)[:, 1:]
    moments[np.abs(moments) < _ROUNDING * np.abs(moments).max()] = 0.0
    return np.asarray(moments / (factorial(degrees) * spread**degrees))


def _sampled(given: dict[int, Array], memory: int) -> Maps:
    lags = _thinned(0, memory)
    line, plane = np.zeros(len(lags)), np.zeros((len(lags), len(lags)))
    peak = int(lags[np.argmax(np.abs(given[3][lags, lags, lags]))]) if 3 in given else 0
    return Maps(
        lags,
        given[1][lags] if 1 in given else line,
        given[2][np.ix_(lags, lags)] if 2 in given else plane,
        given[3][peak][np.ix_(lags, lags)] if 3 in given else plane,
        peak,
    )


def _thinned(start: int, end: int) -> Any:
    return np.arange(start, end + 1, (end - start) // _MOST_LAGS + 1)
