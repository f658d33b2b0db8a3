"""A fitted model's output and residuals, sample for sample with its records."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pwhkit._assess.channel_tests import ResidualTests
from pwhkit._assess.linearization import split_directions, with_fitted_states
from pwhkit._assess.residual_tests import residual_tests
from pwhkit._fitting.objective import Objective
from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._model.model import Model
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.signals import effective_samples
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record
from pwhkit._schema.traces import by_output, geometric_mean, traces_of


class FitOutputs:
    """Each list has an array for each trace, which is one real output of one record, of its full length."""

    def __init__(self, model: Model, records: Sequence[Record], objective: Objective) -> None:
        self._model, self._records, self._lead = model, records, min(model.delay, 0)
        self.problem, self._x = with_fitted_states(model, records, objective)
        problem, x = self.problem, self._x
        self.known = self._padded([np.ones(len(scored), dtype=bool) for scored in problem.scored])
        """Where the model's output does not depend on the input before or after the record."""
        self.scored = self._padded(problem.scored)
        raw = self._padded([-residual for residual in problem.residuals(x)])
        nuisances = self._padded([problem._nuisance(x, index) for index in range(len(raw))])
        self.residuals = [residual * scored for residual, scored in zip(raw, self.scored, strict=True)]
        self.guesses = list(map(np.subtract, traces_of(record.y for record in records), raw))
        """The model's output and the nuisances; where that is not `known`, the record's own output."""
        self.modelled = list(map(np.subtract, self.guesses, nuisances))
        ports, count = model.ports, sum(int(scored.sum()) for scored in self.scored[:: problem.channels])
        self.variance = geometric_mean(
            [sum(float(r @ r) for r in own) / count for own in by_output(self.residuals, ports)]
        )

    def _padded(self, signals: Sequence[Any]) -> list[Any]:
        return [np.pad(signal, (self.problem.skip, -self._lead)) for signal in signals]

    @cached_property
    def leverages(self) -> list[Array]:
        """The diagonal of the hat matrix of plain least squares, for the excluded samples too."""
        problem = OutputProblem(
            self._model, self._records, skip=self.problem.skip, estimate_states=False, hold_delay=True
        )
        matrix = problem.normal_equations(problem.start)[0] * (problem.samples * problem.variance)
        seen, parts = split_directions(matrix, np.eye(problem.size)).seen, [[np.zeros(0)] for _ in self.scored]
        for index, rows, _ in problem.jacobians(problem.start):
            parts[index].append(np.square(seen.T @ rows).sum(axis=0))
        return self._padded([np.concatenate(part) for part in parts])

    def amounts(self, signals: Sequence[Array]) -> tuple[Array, Array]:
        """Regress the errors on the model's derivatives and some signals. Return the signals' amounts and errors."""
        problem, count = self.problem, len(signals[0])
        whitened = [
            problem._weighting.whitened(index, rows[:, problem.skip : rows.shape[1] + self._lead])
            for index, rows in enumerate(signals)
        ]
        products = np.zeros((problem.size + count + 1,) * 2)
        for index, rows, error in problem.jacobians(self._x):
            own, whitened[index] = np.hsplit(whitened[index], [len(error)])
            stack = np.vstack([rows, own, -error])
            products += stack @ stack.T
        seen = split_directions(products[:-1, :-1], np.eye(len(products) - 1)).seen
        explained = products[-1, :-1] @ seen
        left = max(products[-1, -1] - explained @ explained, EXACT * products[-1, -1])
        variance = left / effective_samples(problem.errors(self._x))
        return seen[-count:] @ explained, np.linalg.norm(seen[-count:], axis=1) * variance**0.5

    def tests(self, whitened: bool) -> ResidualTests:
        """Return the tests of the residuals, or of the objective's errors."""
        residuals = [residual[self.problem.skip : len(residual) + self._lead] for residual in self.residuals]
        outputs = self.problem.signals(list(map(np.add, self.modelled, self.residuals)))
        cleaned = [record.replace(y=y).aligned(self._lead) for record, y in zip(self._records, outputs, strict=True)]
        errors = [-error for error in self.problem.errors(self._x)] if whitened else residuals
        feedback = whitened and self.problem.objective.has_feedback
        return residual_tests(self._model.delayed(-self._lead), cleaned, residuals, errors, feedback=feedback)
