"""The paper's experiment, from simulation to figure."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pwhkit._display import style
from pwhkit._pipeline.identify import identify
from pwhkit._pipeline.result import Result
from pwhkit._pwh.model.matching import matched
from pwhkit._pwh.model.system import System
from pwhkit.synthetic import Experiment, Family

_SHOWN = slice(100, 200)
_TRUE: dict[str, Any] = {"color": "#c9cfd8", "linewidth": 5, "solid_capstyle": "round", "solid_joinstyle": "round"}


class Demo(NamedTuple):
    """One run of the experiment."""

    family: Family
    seed: int
    experiment: Experiment
    result: Result
    found: System
    """The identified system, in the true one's branch order, scale and sign."""

    def figures(self) -> dict[str, Any]:
        """Return how close the model is to the truth. The output error is taken on a new input, without noise."""
        truth, u = self.experiment.system, self.family.input([self.seed, 1])
        clean = truth.simulate(u)
        error = float(np.mean(np.square(self.result.system.simulate(u) - clean)))
        branches = [
            {
                "front_error": float(np.linalg.norm(ours.front.b - true.front.b) / np.linalg.norm(true.front.b)),
                "back_error": float(np.linalg.norm(ours.back.b - true.back.b) / np.linalg.norm(true.back.b)),
                "true_coefficients": true.nonlinearity.parameters().tolist(),
                "identified_coefficients": ours.nonlinearity.parameters().tolist(),
            }
            for ours, true in zip(self.found.branches, truth.branches, strict=True)
        ]
        return {
            "output_error_db": float(10 * np.log10(error / clean.var())),
            "floor_db": float(10 * np.log10(self.experiment.floor / clean.var())),
            "branches": branches,
        }


def run(seed: int) -> Demo:
    """Draw a system, measure it with noise, and identify it with its sizes given."""
    family = Family()
    experiment = family.experiment(seed)
    result = identify(
        experiment.record, branches=family.branches, memory=family.memory, degrees=family.degrees, seed=seed
    )
    return Demo(family, seed, experiment, result, matched(result.system, experiment.system))


def draw(demo: Demo) -> Figure:
    """Plot the true and the identified blocks, and the noisy, the true and the modelled output."""
    truth, record = demo.experiment.system, demo.experiment.record
    count = len(truth.branches)
    figure = style.new_figure(10, 2.05 * count + 2.7)
    grid = figure.add_gridspec(count + 1, 3, height_ratios=[1] * count + [1.2], hspace=0.06, wspace=0.06)
    for index, (ours, true) in enumerate(zip(demo.found.branches, truth.branches, strict=True)):
        front, middle, back = (style.dress(figure.add_subplot(grid[index, column])) for column in range(3))
        look: dict[str, Any] = {"color": style.colour(index), "linewidth": 1.4}
        for axes, side, symbol in ((front, "front", "p"), (back, "back", "q")):
            axes.plot(getattr(true, side).b, **_TRUE)
            axes.plot(getattr(ours, side).b, marker="o", markersize=3.5, **look)
            style.label(axes, f"{side.capitalize()} filter {index + 1}", "lag", symbol)
        low, high = np.quantile(true.front.apply(record.u), [0.001, 0.999])
        v = np.linspace(low, high, 200)
        middle.plot(v, true.nonlinearity(v), **_TRUE)
        middle.plot(v, ours.nonlinearity(v), **look)
        style.label(middle, f"Nonlinearity {index + 1}", "v", "f(v)")

    axes, samples = style.dress(figure.add_subplot(grid[count, :])), np.arange(len(record))[_SHOWN]
    axes.plot(samples, truth.simulate(record.u)[_SHOWN], label="true", **_TRUE)
    axes.plot(
        samples, demo.result.system.simulate(record.u)[_SHOWN], color=style.INK, linewidth=1.1, label="identified"
    )
    noisy = f"measured, with noise at {demo.family.snr_db:g} dB"
    axes.plot(samples, record.y[_SHOWN], "o", color=style.colour(2), markersize=3.4, markeredgewidth=0, label=noisy)
    axes.margins(x=0.005)
    style.label(axes, f"Output: {len(samples)} of {len(record):,} samples", "sample", "y")
    style.legend(figure, loc="outside upper center", ncols=3, fontsize=10, columnspacing=2.5, borderpad=0.9)
    figure.align_ylabels()
    return figure
