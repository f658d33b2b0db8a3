"""The files that are made from a finished study: tables, netCDF, figures and the report."""

from __future__ import annotations

import csv
import json
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from pwhkit._disk.atomic import replacing, write_text
from pwhkit._display.html import render
from pwhkit._study import folder as files
from pwhkit._study import ranking_text
from pwhkit._study.design import SWEEPS
from pwhkit._study.figures import MOST_DRAWN, figures, proxy_measure
from pwhkit._study.ranking import Ranking, Standing, median
from pwhkit._study.ranking_text import percent
from pwhkit._study.store import Store, text_file
from pwhkit._study.tables import cell

if TYPE_CHECKING:
    import xarray

_SAME_MINIMUM, _ROUNDING = 1e-4, 1e-12  # costs this close, relatively or absolutely, belong to one minimum


def write_results(store: Store, ranking: Ranking, results: xarray.Dataset) -> None:
    """Write each file whole."""
    store.write_runs(ranking.arrays)
    with replacing(store.folder / files.SUMMARY) as scratch, text_file(scratch, "w") as file:
        table = csv.writer(file)
        table.writerow(map(store.manifest.title, (*SWEEPS, *Standing._fields)))
        table.writerows(map(cell, (*setting, *row)) for setting, row in ranking.each())
    with replacing(store.folder / files.RESULTS) as scratch:
        # Older versions of xarray do not infer that an array of objects holds text.
        text = {name: {"dtype": str} for name, values in results.variables.items() if values.dtype == object}
        results.to_netcdf(scratch, engine="h5netcdf", encoding=text)
    drawn = figures(ranking)
    write_text(store.folder / files.REPORT, render("study.html", figures=drawn, **_content(ranking)))
    (store.folder / files.FIGURES).mkdir(exist_ok=True)
    for name, figure in drawn.items():
        figure.set_layout_engine("none")  # it was laid out for the page
        with replacing(store.folder / files.FIGURES / f"{name}.pdf") as scratch, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(scratch, format="pdf")


def _content(ranking: Ranking) -> dict[str, Any]:
    finding, evidence = _headline(ranking)
    return {
        "description": ranking_text.description(ranking),
        "undrawn": max(len(ranking.overall) - MOST_DRAWN, 0),
        "data": ranking.manifest.data,
        "of_starters": ranking.manifest.of_starters,
        "headline": (finding, f"{evidence} {ranking_text.caveat(ranking)}".rstrip()),
        "table": ranking_text.table(ranking),
        "sweeps": {sweep: ranking_text.sweep_table(ranking, sweep) for sweep in ranking.sweeps},
        "faults": ranking_text.faults(ranking),
        "several_estimators": len(ranking.manifest.labels.estimator) > 1,
        "several_systems": ranking.manifest.study.systems > 1,
        "measure": proxy_measure(ranking).replace("_", " "),
        "correlation": _rank_correlation(ranking),
        "study": {name: json.dumps(value) for name, value in ranking.manifest.settings().items()},
        "code": ranking.manifest.code,
    }


def _headline(ranking: Ranking) -> tuple[str, str]:
    """Return the finding and its evidence. A lead is called clear only if the intervals do not overlap."""
    (first, best), *others = ranking.overall.items()
    if not best.success_rate > 0:
        return "No run succeeded", "The failures and errors below show how near the contenders came."
    evidence = f"It succeeded on {percent(best.success_rate)} % of its starts"
    evidence += f" (95 % interval {100 * best.success_low:.0f} to {100 * best.success_high:.0f} %)"
    running = [(contender, row) for contender, row in others if row.declined < row.runs]
    if not running:
        return f"{ranking.name(first)} solved {best.solved} of {best.problems} problems", f"{evidence}."
    second, next_best = running[0]
    evidence += f", and {ranking.name(second)} on {percent(next_best.success_rate)} %."
    if any(row.success_high >= best.success_low for _, row in running):
        more = "systems" if ranking.manifest.data is None else "starts"
        evidence += f" The intervals overlap, so this order may be chance: run more {more} to settle it."
    quickest, row = min(ranking.overall.items(), key=lambda item: item[1].seconds_per_success)
    evidence += f" The least time for a success, {row.seconds_per_success:.3g} s, is that of {ranking.name(quickest)}."
    tie = "shares the best" if next_best.success_rate == best.success_rate else "has the best"
    return f"{ranking.name(first)} {tie} success per start", evidence


def _rank_correlation(ranking: Ranking) -> float | None:
    """Return the median, over sets of kernels, of Spearman's correlation between cost and error.

    Runs that end at one minimum differ by rounding alone, so each minimum is ranked once.
    """
    costs, errors = ranking.arrays["cost"], ranking.arrays[proxy_measure(ranking)]
    found = []
    for case in np.ndindex(costs.shape[:3]):
        known = np.isfinite(costs[case]) & np.isfinite(errors[case])
        order = np.argsort(costs[case][known])
        cost, error = costs[case][known][order], errors[case][known][order]
        error = error[np.diff(cost, prepend=-1.0) > _SAME_MINIMUM * cost + _ROUNDING]
        if len(error) > 2:
            found.append(np.corrcoef(np.arange(len(error)), error.argsort().argsort())[0, 1])
    return median(found) if found else None
