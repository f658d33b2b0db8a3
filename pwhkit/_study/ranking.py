"""The contenders' standings: the ranked table of the terminal, the report and summary.csv."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from math import inf, isfinite, isnan
from typing import Any, NamedTuple

import numpy as np

from pwhkit._schema.base import Array
from pwhkit._study.design import SWEEPS
from pwhkit._study.records import Manifest
from pwhkit._study.success import succeeded, success_rate
from pwhkit._study.tables import settings, sweep_values

Contender = tuple[int, int, int]
"""The positions of an estimator, an initializer and a backend."""


class Standing(NamedTuple):
    """One contender's figures over some settings. Repeated starts count in `runs` alone."""

    estimator: str
    initializer: str
    backend: str
    runs: int
    success_rate: float
    success_low: float
    success_high: float
    solved: int
    """Problems (a system in a setting) on which some start succeeded."""
    problems: int
    seconds: float
    """The mean for a start that was made."""
    seconds_per_success: float
    parameter_error: float
    """Of the start that a user would keep, the one of least cost: the median over problems, as is `output_error`."""
    output_error: float
    failed: int
    declined: int


class Ranking:
    """Figures drawn from a study's arrays."""

    def __init__(self, manifest: Manifest, arrays: dict[str, Any]) -> None:
        self.manifest, self.arrays = manifest, arrays
        self.settings = settings(manifest)
        self.sweeps = {name: values for name, values in sweep_values(manifest).items() if len(values) > 1}

    def of(self, contender: Contender, name: str) -> Any:
        """Return one contender's values of a measure: (settings, systems, starts, ...)."""
        return self.arrays[name][:, :, *contender]

    def counted(self, contender: Contender, name: str) -> Array:
        """Return a measure for each run that counts and has it."""
        values = self.of(contender, name)[np.isfinite(self.of(contender, "counted"))]
        return np.asarray(values[np.isfinite(values).all(axis=tuple(range(1, values.ndim)))])

    def name(self, contender: Contender) -> str:
        """Return a contender's label, without the roles that all contenders share."""
        roles = [(labels, place) for (_, labels), place in zip(self.manifest.labels, contender, strict=True)]
        return " / ".join(labels[place] for labels, place in [r for r in roles if len(r[0]) > 1] or roles[1:])

    def standing(self, contender: Contender, chosen: Sequence[int] | slice = slice(None)) -> Standing:
        """Return a contender's figures over the chosen settings."""
        names = ("counted", "seconds", "status", "cost", "parameter_error", "output_error")
        success, seconds, status, cost, *errors = (self.of(contender, name)[chosen] for name in names)
        made, rate = np.isfinite(success) & np.isfinite(seconds), success_rate(success)
        counts = made.sum(axis=2)
        each = np.where(made, seconds, 0.0).sum(axis=2)[counts > 0] / counts[counts > 0]
        kept = np.nan_to_num(cost, nan=inf).argmin(axis=2, keepdims=True)
        parameter_error, output_error = (median(np.take_along_axis(error, kept, axis=2)) for error in errors)
        mean = float(each.mean()) if each.size else np.nan
        estimator, initializer, backend = (
            labels[place] for (_, labels), place in zip(self.manifest.labels, contender, strict=True)
        )
        return Standing(
            estimator,
            initializer,
            backend,
            int((status != "").sum()),
            *rate,
            solved=int((success == 1).any(axis=2).sum()),
            problems=counts.size,
            seconds=mean,
            seconds_per_success=mean / rate[0] if rate[0] > 0 else inf,
            parameter_error=parameter_error,
            output_error=output_error,
            failed=int((status == "failed").sum()),
            declined=int((status == "declined").sum()),
        )

    def ranked(self, chosen: Sequence[int] | slice = slice(None)) -> dict[Contender, Standing]:
        """Return the standings by success per start, and then by time. Whoever declined everything comes last."""
        places = np.ndindex(self.manifest.shape()[2:5])
        standings = {(e, i, b): self.standing((e, i, b), chosen) for e, i, b in places}

        def merit(item: tuple[Contender, Standing]) -> tuple[float, ...]:
            row = item[1]
            seconds = inf if isnan(row.seconds) else row.seconds
            # A poor start also ends soon, so among starters that never succeed the error counts first.
            error = np.nan_to_num(row.output_error, nan=inf) if self.manifest.of_starters and not row.solved else 0.0
            return row.declined == row.runs, -row.success_rate, row.failed == row.runs, error, seconds

        return dict(sorted(standings.items(), key=merit))

    @cached_property
    def overall(self) -> dict[Contender, Standing]:
        """The standings over all settings."""
        return self.ranked()

    def each(self) -> list[tuple[tuple[Any, ...], Standing]]:
        """Return the standings within each setting, beside that setting's values of `SWEEPS`."""
        return [
            (setting, row) for number, setting in enumerate(self.settings) for row in self.ranked([number]).values()
        ]

    def along(self, sweep: str, contender: Contender) -> list[Standing]:
        """Return a contender's figures at each value of one sweep, over all values of the others."""
        place = SWEEPS.index(sweep)
        return [
            self.standing(
                contender, [number for number, setting in enumerate(self.settings) if setting[place] == value]
            )
            for value in self.sweeps[sweep]
        ]

    def seconds_to_success(self, contender: Contender) -> Array:
        """Return, for each problem, the time spent up to the first success; infinity where none came.

        Where estimators compete, the time for the kernels is part of it.
        """
        success = self.of(contender, "counted")
        spent = np.where(np.isfinite(success), np.nan_to_num(self.of(contender, "seconds")), 0.0).cumsum(axis=2)
        if len(self.manifest.labels.estimator) > 1:
            spent = spent + self.of(contender, "estimation_seconds")
        return np.asarray(np.where(success == 1, spent, inf).min(axis=2).ravel())

    def faults(self) -> list[tuple[str, str, int, str]]:
        """Return who failed or declined, which of the two, in how many runs, and why: an entry for each main reason."""
        found: dict[tuple[str, str], dict[str, int]] = {}
        for contender in self.overall:
            for status in ("failed", "declined"):
                if reasons := Counter(self.of(contender, "message")[self.of(contender, "status") == status].tolist()):
                    found.setdefault((status, reasons.most_common(1)[0][0]), {})[self.name(contender)] = reasons.total()
        return [(_some(list(runs)), status, sum(runs.values()), reason) for (status, reason), runs in found.items()]

    def caveat(self) -> str:
        """Return a sentence on the runs that found the optimum and still do not succeed; empty if there are none."""
        optimal = succeeded(self.arrays["cost"], self.arrays["reference_cost"], 0.0)
        count = int(np.sum(optimal & (self.arrays["counted"] == 0)))
        if not count:
            return ""
        return (
            f"In {count:,} run{'s' * (count > 1)} the search found the optimum, but the kernels were too poor to give "
            "the true output. Try more samples, less noise, a richer input or another estimator."
        )

    def description(self) -> str:
        """Return what was run, on what, in a sentence."""
        study, data, values = self.manifest.study, self.manifest.data, sweep_values(self.manifest)

        def listed(sweep: str, unit: str = "") -> str:
            words = [value_text(value) + unit * (value != np.inf) for value in values[sweep]]
            words = [f"({word})" for word in words] if sweep == "memory" else words
            return _joined(words, "or")

        branches = f"{listed('branches')} branch{'es' * (study.branches != (1,))}"
        model = f"{branches}, memory {listed('memory')}, degrees {_joined(list(map(str, study.degrees)), 'and')}"
        runs = f"{sum(row.runs for row in self.overall.values()):,} runs"
        if data is not None and self.manifest.of_starters:
            return f"{runs} of starters on your own records, of {data.samples:,} samples."
        if data is not None:
            return f"{runs} on your own {data.kind}: {model}."
        return (
            f"{runs} on {study.systems} random system{'s' * (study.systems > 1)} with {study.filters} filters: "
            f"{model}; {listed('samples')} samples of {study.excitation} input at {listed('snr_db', ' dB')}."
        )

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return the header and the rows of the ranked table, as text."""
        roles = ["estimator"] * (len(self.manifest.labels.estimator) > 1) + ["initializer", "backend"]
        faults = [name for name in ("failed", "declined") if any(getattr(row, name) for row in self.overall.values())]
        figures = ["success", "95 % CI", "solved", "s/start", "s/success", "param. error", "output error"]
        shown = [True] * len(figures)
        # On the same kernels, the output error says little more than the cost. Starters' models have no common form.
        shown[-2:] = not self.manifest.of_starters, self.manifest.of_starters or "estimator" in roles
        rows = [
            [str(rank), *(getattr(row, role) for role in roles), str(row.runs), *compress(_figures(row), shown)]
            + [str(getattr(row, name)) for name in faults]
            for rank, row in enumerate(self.overall.values(), start=1)
        ]
        return ["#", *map(self.manifest.title, roles), "runs", *compress(figures, shown), *faults], rows

    def sweep_table(self, sweep: str) -> tuple[list[str], list[list[str]]]:
        """Return the success per start along one sweep, as text."""
        rows = [
            [self.name(contender), *(" ".join(_figures(row)[:2]).removesuffix(" -") for row in along)]
            for contender in self.overall
            for along in [self.along(sweep, contender)]
        ]
        return [sweep, *map(value_text, self.sweeps[sweep])], rows


def median(values: Any) -> float:
    """Return the median of the finite values, or NaN if there are none."""
    finite = np.asarray(values)[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else np.nan


def value_text(value: Any) -> str:
    """Return a swept value in words."""
    return "no noise" if value == inf else f"{value:g}" if isinstance(value, float) else str(value)


def percent(share: float) -> str:
    """Return a share as a whole percentage, which is 0 or 100 only if it is exactly that."""
    return f"{100 * share:.{int(0 < share < 0.005 or 0.995 <= share < 1)}f}"


def _joined(words: list[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _some(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]}, {names[1]} and {len(names) - 2} more"


def _figures(row: Standing) -> list[str]:
    if row.declined == row.runs or isnan(row.success_rate):
        return ["declined", *"------"]
    return [
        f"{percent(row.success_rate)} %",
        f"({100 * row.success_low:.0f}-{100 * row.success_high:.0f})",
        f"{row.solved}/{row.problems}",
        *(f"{value:.3g}" if isfinite(value) else "-" for value in (row.seconds, row.seconds_per_success)),
        *(f"{value:.2g}" if isfinite(value) else "-" for value in (row.parameter_error, row.output_error)),
    ]
