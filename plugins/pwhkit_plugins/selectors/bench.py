"""Fitting and scoring models on one set of samples."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pwhkit import Array, Branch, OutputProblem, Record, System
from pwhkit_plugins._shared.levenberg_marquardt import levenberg_marquardt
from pwhkit_plugins.selectors.lags import depends_on_input

EXACT = 1e-12  # a mean square error, relative to the output's variance, below which only size counts
_COMPACTNESS = 2e-3  # the least relative gain per parameter, while the residual is model error
_HIGHEST_PRICE = 0.05


class Trial(NamedTuple):
    """A fitted model. `error` is its mean square error in standard units."""

    system: System
    error: float
    converged: bool
    problem: OutputProblem
    x: Array

    def residuals(self) -> list[Array]:
        """Return y − model on the scored samples of each record."""
        return [-residual for residual in self.problem.residuals(self.x)]


class OutOfTimeError(Exception):
    """Ends a search, wherever it is."""


class Meter:
    """Work done, in rough microseconds. It is counted, never timed, so that results are repeatable."""

    def __init__(self, expired: Callable[[], bool]) -> None:
        self.spent, self.expired = 0.0, expired

    def charge(self, problem: OutputProblem, iterations: int, branches: int) -> None:
        per_sample = 0.06 * branches + 0.008 * problem.size + 3e-5 * problem.size**2
        self.spent += iterations * (600 * branches * len(problem.records) + per_sample * problem.samples)


class Bench:
    """Records on which every model is scored from sample `skip` on.

    The score is log(mean square error) + price · parameters. For a white residual the price is BIC's,
    log(n) / n. A coloured residual has fewer independent samples, and n shrinks to their number.
    """

    def __init__(
        self, records: Sequence[Record], skip: int, meter: Meter, report: Callable[["Bench", Trial], None] | None = None
    ) -> None:
        self.records, self.skip, self.meter, self._report = tuple(records), skip, meter, report
        self.samples = sum(len(record) - skip for record in records)
        self.price = float(np.log(self.samples)) / self.samples
        self._calibrated_at = np.inf

    def on(self, records: Sequence[Record]) -> "Bench":
        """Return a bench for rough work on other records, which reports nothing."""
        return Bench(records, self.skip, self.meter)

    def fit(self, system: System, iterations: int = 30, rival: Trial | None = None, spare: int = 0) -> Trial | None:
        """Descend from a system, or return None if it is unstable or too large for these samples.

        The descent is given up when it will not beat `rival`, even if `spare` parameters are pruned later.
        """
        if self.meter.expired():
            raise OutOfTimeError
        filters = [block for branch in system.branches for block in (branch.front, branch.back)]
        if reach(system) > self.skip or not all(block.is_stable and block.b.any() for block in filters):
            return None
        try:
            slow = system.memory(1e-4) > self.skip
            problem = OutputProblem(system, self.records, skip=self.skip, estimate_states=slow, hold_delay=True)
            start = _with_states(problem)
        except np.linalg.LinAlgError:  # poles too crowded for double precision
            return None
        bar = np.inf
        if rival is not None:
            allowed = self.score(rival) - self.price * (size(system) - spare)
            bar = float(np.exp(allowed)) / (2 * problem.variance)
        found = levenberg_marquardt(
            problem, start, max_iterations=iterations, tolerance=0.03 * self.price, rival=bar, damping=1e-4
        )
        self.meter.charge(problem, len(found.history) + 1, len(system.branches))
        if not np.isfinite(found.cost):
            return None
        trial = Trial(problem.system(found.x), 2 * found.cost * problem.variance, found.converged, problem, found.x)
        if self._report is not None:
            self._calibrate(trial)
            self._report(self, trial)
        return trial

    def criterion(self, error: float, parameters: int) -> float:
        return float(np.log(error + EXACT)) + self.price * parameters

    def score(self, trial: Trial | None) -> float:
        return np.inf if trial is None else self.criterion(trial.error, size(trial.system))

    def beats(self, trial: Trial | None, rival: Trial | None) -> bool:
        """Whether a trial is better by more than a little more convergence could make it."""
        return self.score(trial) < self.score(rival) - 0.1 * self.price

    def ranked(self, trials: Sequence[Trial | None]) -> list[Trial]:
        return sorted((trial for trial in trials if trial is not None), key=self.score)

    def is_exact(self, trial: Trial) -> bool:
        return trial.error < EXACT

    def is_settled(self, trial: Trial) -> bool:
        """Whether nothing in the residual can be traced to the input."""
        return trial.error < EXACT or not depends_on_input(self.records, trial.residuals(), self.skip)

    def signals(self, branch: Branch) -> tuple[Array, Array]:
        """Return what enters and leaves a branch's nonlinearity, on the scored samples."""
        v = np.concatenate([branch.front.apply(record.u)[self.skip :] for record in self.records])
        return v, branch.nonlinearity(v)

    def _calibrate(self, trial: Trial) -> None:
        """Take the price of a parameter from the smallest residual so far, which is the nearest to the noise."""
        if trial.error + EXACT >= 0.97 * self._calibrated_at:
            return
        self._calibrated_at = trial.error + EXACT
        independent = self.samples / (_correlation_length(trial.residuals()) if trial.error > EXACT else 1.0)
        price = max(float(np.log(independent)), 2.0) / independent
        if price < _COMPACTNESS and (trial.error < EXACT or not self.is_settled(trial)):
            price = _COMPACTNESS
        self.price = max(min(price, _HIGHEST_PRICE), float(np.log(self.samples)) / self.samples)


def size(system: System) -> int:
    """Return the parameters, and two more a branch for the delay and the sizes that the search was free to pick."""
    return system.parameter_count + 2 * len(system.branches)


def reach(system: System) -> int:
    """Return the largest lag that the numerators of a branch span together."""
    return max((len(branch.front.b) + len(branch.back.b) - 2 for branch in system.branches), default=0)


def _with_states(problem: OutputProblem) -> Array:
    """Return the start with its initial states solved for, so that a transient does not drag the model."""
    states = slice(problem.model_size, None)
    if problem.size == problem.model_size or not np.isfinite(problem.cost(problem.start)):
        return problem.start
    cost, (matrix, gradient) = problem.cost(problem.start), problem.normal_equations(problem.start)
    block, x = matrix[states, states], problem.start.copy()
    x[states] -= np.linalg.solve(block + np.eye(len(block)) * (1e-9 * block.trace() + 1e-300), gradient[states])
    with np.errstate(all="ignore"):
        return x if problem.cost(x) < cost else problem.start


def _correlation_length(residuals: Sequence[Array]) -> float:
    """Return Σ ρ(k)² over all lags: the samples that count as one, for a regressor as coloured as the residual."""
    residual = np.concatenate(residuals)
    lags = min(len(residual) // 10, 200)
    covariance = np.correlate(np.append(residual, np.zeros(lags)), residual)
    squares = np.square(covariance[1:] / (covariance[0] or 1.0))
    return max((1 + 2 * float(squares.sum())) / (1 + 2 * lags / len(residual)), 1.0)
