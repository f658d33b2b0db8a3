"""The figures of a study. A contender has one colour and line style throughout."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from pwhkit._report import style
from pwhkit._study.ranking import Contender, Ranking, value_text
from pwhkit._study.records import ITERATIONS
from pwhkit._study.success import excess_cost

_MOST_DRAWN = 16
_MOST_POINTS = 2_000
_TINY, _HUGE = 1e-16, 1e9  # where logarithmic axes end
_EXCESS, _LEAST_EXCESS = "cost above the reference (1 = limit for success)", 1e-2
_SWEEP_TITLES = {
    "snr_db": "signal-to-noise ratio (dB)",
    "samples": "samples",
    "memory": "memory (front, back)",
    "branches": "branches",
}


def figures(ranking: Ranking) -> dict[str, Figure]:
    """Return the figures by name, less those with nothing to show."""
    drawn = {
        "success": _success(ranking),
        "time": _time(ranking),
        **{f"sweep-{sweep}": _sweep(ranking, sweep) for sweep in ranking.sweeps},
        "parameter-error": _parameter_error(ranking),
        "convergence": _convergence(ranking),
        "cost-and-error": _cost_and_error(ranking),
    }
    return {name: figure for name, figure in drawn.items() if figure.axes[0].has_data()}


def proxy_measure(ranking: Ranking) -> str:
    """Return what the cost is plotted against: kernels alone give no output to compare."""
    data = ranking.manifest.data
    return "parameter_error" if data and data.kind == "kernels" else "output_error"


def _series(ranking: Ranking) -> Iterator[tuple[Contender, dict[str, Any]]]:
    running = [contender for contender, row in ranking.overall.items() if row.declined < row.runs]
    for rank, contender in enumerate(running[:_MOST_DRAWN]):
        name = style.plain(ranking.name(contender))
        label = f" {name}" if len(name) <= 48 else f" {name[:23]}…{name[-24:]}"  # a leading "_" would hide it
        yield contender, {"color": style.colour(rank), "linestyle": "-" if rank < 8 else "--", "label": label}


def _panel(ranking: Ranking, title: str, x: str, y: str) -> tuple[Figure, Axes]:
    rows = -(-len(list(_series(ranking))) // _legend_columns(ranking))
    figure, grid = style.panels(size=(4.9, 3.2 + 0.19 * rows))
    style.label(grid[0, 0], title, x, y)
    return figure, grid[0, 0]


def _legend_columns(ranking: Ranking) -> int:
    return max(1, 66 // (8 + max((len(look["label"]) for _, look in _series(ranking)), default=0)))


def _with_legend(figure: Figure, ranking: Ranking) -> Figure:
    if figure.axes[0].get_legend_handles_labels()[0]:
        style.legend(figure, loc="outside lower center", ncols=_legend_columns(ranking), columnspacing=1.2)
    return figure


def _as_shares(axes: Axes) -> None:
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))


def _success(ranking: Ranking) -> Figure:
    figure, axes = _panel(ranking, "Success per start", "share of starts, with its 95 % interval", "")
    names = []
    for place, (contender, look) in enumerate(_series(ranking)):
        row = ranking.overall[contender]
        axes.hlines(place, row.success_low, row.success_high, look["color"], linewidth=5, alpha=0.3)
        axes.plot(row.success_rate, place, "o", color=look["color"])
        names.append(look["label"])
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(-0.03, 1.03), ylim=(max(len(names), 1) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    return figure


def _time(ranking: Ranking) -> Figure:
    figure, axes = _panel(ranking, "Success against time", "seconds spent on a problem", "problems solved")
    series = [(np.sort(ranking.seconds_to_success(contender)), look) for contender, look in _series(ranking)]
    reached = [seconds for times, _ in series for seconds in times[np.isfinite(times)]]
    if reached:
        for times, look in series:
            steps = np.concatenate([[min(reached) / 2], times[np.isfinite(times)], [2 * max(reached)]])
            solved = np.searchsorted(times, steps, side="right") / len(times)
            axes.plot(steps, solved, drawstyle="steps-post", **look)
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter() if max(reached) > 5 * min(reached) else "{x:g}")
        axes.xaxis.set_major_formatter("{x:g}")
    _as_shares(axes)
    return _with_legend(figure, ranking)


def _sweep(ranking: Ranking, sweep: str) -> Figure:
    title = _SWEEP_TITLES[sweep]
    figure, axes = _panel(ranking, f"Success by {title.partition(' (')[0]}", title, "success per start")
    series, places = list(_series(ranking)), np.arange(len(ranking.sweeps[sweep]))
    for rank, (contender, look) in enumerate(series):
        rows = ranking.along(sweep, contender)
        x = places + 0.2 * (rank + 0.5 - len(series) / 2) / len(series)
        rates = [row.success_rate if row.declined < row.runs else np.nan for row in rows]
        lows, highs = [row.success_low for row in rows], [row.success_high for row in rows]
        axes.vlines(x, np.where(np.isnan(rates), np.nan, lows), highs, look["color"], linewidth=3, alpha=0.3)
        axes.plot(x, rates, marker="o", markersize=4, **look)
    axes.set_xticks(places, map(value_text, ranking.sweeps[sweep]))
    _as_shares(axes)
    return _with_legend(figure, ranking)


def _parameter_error(ranking: Ranking) -> Figure:
    figure, axes = _panel(ranking, "Parameter error", "relative error after matching branches", "runs within it")
    for contender, look in _series(ranking):
        errors = np.sort(ranking.counted(contender, "parameter_error")).clip(_TINY, _HUGE)
        if errors.size:
            runs = np.isfinite(ranking.of(contender, "counted")).sum()
            kept = _thinned(len(errors), _MOST_POINTS)
            axes.plot(errors[[0, *kept]], np.append(0, kept + 1) / runs, drawstyle="steps-post", **look)
    axes.set_xscale("log")
    _as_shares(axes)
    return _with_legend(figure, ranking)


def _convergence(ranking: Ranking) -> Figure:
    figure, axes = _panel(ranking, "Convergence", "iteration of the backend", _EXCESS.partition(" (")[0])
    for contender, look in _series(ranking):
        curves = excess_cost(ranking.of(contender, "curve"), ranking.of(contender, "reference_cost")[..., None])
        curves = curves[np.isfinite(ranking.of(contender, "counted")) & np.isfinite(curves).all(axis=-1)]
        if curves.size:
            low, middle, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0).clip(_LEAST_EXCESS)
            axes.fill_between(ITERATIONS, low, high, color=look["color"], alpha=0.13, linewidth=0)
            axes.plot(ITERATIONS, middle, **look)
    if axes.has_data():
        axes.axhline(1, color=style.MUTED, linewidth=0.8, linestyle=":")
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set(yscale="log", xlim=(0, ITERATIONS[-1]))
    axes.xaxis.set_major_formatter("{x:g}")
    return _with_legend(figure, ranking)


def _cost_and_error(ranking: Ranking) -> Figure:
    measure, series = proxy_measure(ranking), list(_series(ranking))
    words = measure.replace("_", " ")
    figure, axes = _panel(ranking, f"Cost against {words}", _EXCESS, f"relative {words}")
    for rank, (contender, look) in enumerate(series):
        cost = excess_cost(ranking.of(contender, "cost"), ranking.of(contender, "reference_cost")).clip(_LEAST_EXCESS)
        points = np.stack([cost, ranking.of(contender, measure)])
        points = points[:, np.isfinite(points).all(axis=0)].clip(_TINY, _HUGE)
        if points.size:
            x, y = points[:, _thinned(points.shape[1], _MOST_POINTS // len(series))]
            marks: dict[str, Any] = {"linestyle": "none", "markersize": 4.5, "markeredgewidth": 0, "alpha": 0.6}
            axes.plot(x, y, marker="o" if rank < 8 else "s", zorder=20 - rank, **look | marks)
    if axes.has_data():
        axes.axvline(1, color=style.MUTED, linewidth=0.8, linestyle=":")
    axes.set(xscale="log", yscale="log")
    axes.xaxis.set_minor_formatter(NullFormatter())
    return _with_legend(figure, ranking)


def _thinned(count: int, most: int) -> Any:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
