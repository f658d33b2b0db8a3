"""The figures of a study. A contender has one colour and line style throughout."""

from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator, PercentFormatter

from pwhkit._display import style
from pwhkit._study.ranking import Contender, Ranking
from pwhkit._study.ranking_text import value_text
from pwhkit._study.records import ITERATIONS

MOST_DRAWN = 2 * style.COLOURS  # each colour is drawn solid, and then dashed
_MOST_POINTS = 2_000  # in a figure, so that its PDF file stays small
_LONGEST_LABEL = 48  # characters
_LEGEND_WIDTH, _LEGEND_KEY = 66, 8  # in characters: a legend's row, and the sample of a line before each label
_EXCESS = "cost above the reference"
_RANGES = {"cost": (1e-7, 1e3), "output_error": (1e-7, 1e3), "parameter_error": (1e-4, 1e2)}  # where axes end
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
    for rank, contender in enumerate(running[:MOST_DRAWN]):
        name = style.plain(ranking.name(contender))
        if len(name) > _LONGEST_LABEL:
            name = f"{name[: _LONGEST_LABEL // 2 - 1]}…{name[-_LONGEST_LABEL // 2 :]}"
        label = f" {name}"  # a leading "_" would hide it
        yield (
            contender,
            {"color": style.colour(rank), "linestyle": "-" if rank < style.COLOURS else "--", "label": label},
        )


def _panel(ranking: Ranking, title: str, x: str, y: str) -> tuple[Figure, Axes]:
    rows = ceil(len(list(_series(ranking))) / _legend_columns(ranking))
    figure, grid = style.panels(size=(4.9, 3.2 + 0.19 * rows))
    style.label(grid[0, 0], title, x, y)
    return figure, grid[0, 0]


def _legend_columns(ranking: Ranking) -> int:
    longest = max((len(look["label"]) for _, look in _series(ranking)), default=0)
    return max(1, _LEGEND_WIDTH // (_LEGEND_KEY + longest))


def _with_legend(figure: Figure, ranking: Ranking) -> Figure:
    if figure.axes[0].get_legend_handles_labels()[0]:
        style.legend(figure, loc="outside lower center", ncols=_legend_columns(ranking), columnspacing=1.2)
    return figure


def _as_shares(axes: Axes) -> None:
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))


def _logarithmic(axes: Axes, name: str) -> None:
    """Make an axis logarithmic, with at least two powers of ten on it."""
    if axes.has_data():
        axes.set(**{f"{name}scale": "log"})
        axis = axes.xaxis if name == "x" else axes.yaxis
        low, high = np.log10(axis.get_data_interval())
        if high - low < 2:
            axes.set(**{f"{name}lim": (0.9 * 10 ** np.floor(low), 1.1 * 10 ** (np.floor(high) + 1))})
        axis.set_minor_locator(LogLocator(subs=range(2, 10)) if high - low < 2 else NullLocator())
        axis.set_minor_formatter(NullFormatter())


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
        _logarithmic(axes, "x")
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
        errors = np.sort(ranking.counted(contender, "parameter_error")).clip(*_RANGES["parameter_error"])
        if errors.size:
            runs = np.isfinite(ranking.of(contender, "counted")).sum()
            kept = _thinned(len(errors), _MOST_POINTS)
            axes.plot(errors[[0, *kept]], np.append(0, kept + 1) / runs, drawstyle="steps-post", **look)
    _logarithmic(axes, "x")
    _as_shares(axes)
    return _with_legend(figure, ranking)


def _convergence(ranking: Ranking) -> Figure:
    figure, axes = _panel(ranking, "Convergence", "iteration of the backend", _EXCESS)
    for contender, look in _series(ranking):
        curves = ranking.of(contender, "curve") - ranking.of(contender, "reference_cost")[..., None]
        curves = curves[np.isfinite(ranking.of(contender, "counted")) & np.isfinite(curves).all(axis=-1)]
        if curves.size:
            low, middle, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0).clip(*_RANGES["cost"])
            axes.fill_between(ITERATIONS, low, high, color=look["color"], alpha=0.13, linewidth=0)
            axes.plot(ITERATIONS, middle, **look)
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set_xlim(0, ITERATIONS[-1])
    _logarithmic(axes, "y")
    axes.xaxis.set_major_formatter("{x:g}")
    return _with_legend(figure, ranking)


def _cost_and_error(ranking: Ranking) -> Figure:
    measure, series = proxy_measure(ranking), list(_series(ranking))
    words = measure.replace("_", " ")
    figure, axes = _panel(ranking, f"Cost against {words}", _EXCESS, f"relative {words}")
    for rank, (contender, look) in enumerate(series):
        cost = ranking.of(contender, "cost") - ranking.of(contender, "reference_cost")
        points = np.stack([cost.clip(*_RANGES["cost"]), ranking.of(contender, measure).clip(*_RANGES[measure])])
        points = points[:, np.isfinite(points).all(axis=0)]
        if points.size:
            x, y = points[:, _thinned(points.shape[1], _MOST_POINTS // len(series))]
            marks: dict[str, Any] = {"linestyle": "none", "markersize": 4.5, "markeredgewidth": 0, "alpha": 0.6}
            axes.plot(x, y, marker="o" if rank < style.COLOURS else "s", zorder=20 - rank, **look | marks)
    _logarithmic(axes, "x")
    _logarithmic(axes, "y")
    return _with_legend(figure, ranking)


def _thinned(count: int, most: int) -> Any:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
