"""The contenders' standings: success, time and error, over all settings or some."""

from collections.abc import Sequence
from functools import cached_property
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from pwhkit._schema.base import Array
from pwhkit._study.design import SWEEPS
from pwhkit._study.records import Manifest
from pwhkit._study.success import success_rate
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
        own = self.labels(contender)
        contested = [label for label, (_, labels) in zip(own, self.manifest.labels, strict=True) if len(labels) > 1]
        return " / ".join(contested or own[1:])

    def labels(self, contender: Contender) -> tuple[str, str, str]:
        """Return the labels of a contender's estimator, initializer and backend."""
        labels, (estimator, initializer, backend) = self.manifest.labels, contender
        return labels.estimator[estimator], labels.initializer[initializer], labels.backend[backend]

    def standing(self, contender: Contender, chosen: Sequence[int] | slice = slice(None)) -> Standing:
        """Return a contender's figures over the chosen settings."""
        names = ("counted", "seconds", "status", "cost", "parameter_error", "output_error")
        success, seconds, status, cost, *errors = (self.of(contender, name)[chosen] for name in names)
        rate, low, high = success_rate(success)
        # Every problem weighs the same in the mean time, however many starts were made on it.
        made = np.isfinite(success) & np.isfinite(seconds)
        counts = made.sum(axis=2)
        each = np.where(made, seconds, 0.0).sum(axis=2)[counts > 0] / counts[counts > 0]
        mean = float(each.mean()) if each.size else np.nan
        kept = np.nan_to_num(cost, nan=inf).argmin(axis=2, keepdims=True)
        parameter_error, output_error = (median(np.take_along_axis(error, kept, axis=2)) for error in errors)
        return Standing(
            *self.labels(contender),
            runs=int((status != "").sum()),
            success_rate=rate,
            success_low=low,
            success_high=high,
            solved=int((success == 1).any(axis=2).sum()),
            problems=counts.size,
            seconds=mean,
            seconds_per_success=mean / rate if rate > 0 else inf,
            parameter_error=parameter_error,
            output_error=output_error,
            failed=int((status == "failed").sum()),
            declined=int((status == "declined").sum()),
        )

    def ranked(self, chosen: Sequence[int] | slice = slice(None)) -> dict[Contender, Standing]:
        """Return the standings by success per start, and then by time. Whoever declined everything comes last."""
        places = np.ndindex(*(len(labels) for _, labels in self.manifest.labels))
        standings = {(e, i, b): self.standing((e, i, b), chosen) for e, i, b in places}

        def merit(item: tuple[Contender, Standing]) -> tuple[float, ...]:
            _, row = item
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


def median(values: Any) -> float:
    """Return the median of the finite values, or NaN if there are none."""
    finite = np.asarray(values)[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else np.nan
