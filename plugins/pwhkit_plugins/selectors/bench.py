"""Fitting and scoring models on one set of samples."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pwhkit import Array, Branch, OutputProblem, Record, System
from pwhkit.numerics import EXACT, effective_samples, excited_stretch, levenberg_marquardt
from pwhkit_plugins.selectors.criterion import (
    cross_validated,
    drift_allowance,
    liberties,
    price,
)
from pwhkit_plugins.selectors.fragility import fragility
from pwhkit_plugins.selectors.lags import depends_on_input

_COMPACTNESS = 1e-3  # the least price of a parameter, while the residual is model error and not noise
_LONG = 40_000  # samples from which steps are dear, and starts are already good
_TESTABLE = 60  # independent samples of the output, below which a residual can hide much structure
_LIBERTY_PRICE = 0.01  # on short, slow records the other charges already cover the search
_HIGHEST_PRICE = 0.025


class Outcome(NamedTuple):
    """A fitted model. Its mean square errors, on fitted and on held-out samples, are in standard units."""

    system: System
    error: float
    held_out: float
    converged: bool


class Trial(NamedTuple):
    """An outcome, and the problem from which it came. `root` is the `inverse_root` of JᵀJ / n, if known."""

    system: System
    error: float
    held_out: float
    converged: bool
    residuals: list[Array]
    """y − model on the scored samples of each record."""
    problem: OutputProblem
    x: Array
    root: Array | None

    @property
    def is_exact(self) -> bool:
        return self.error < EXACT


class OutOfTimeError(Exception):
    """Ends a search, wherever it is."""


class Meter:
    """Work done, in rough microseconds. It is counted, never timed, so that results are repeatable."""

    def __init__(self, expired: Callable[[], bool]) -> None:
        self.spent, self.expired = 0.0, expired

    def charge(self, problem: OutputProblem, iterations: int, branches: int) -> None:
        """Count the work of some Gauss-Newton steps."""
        per_sample = 0.06 * branches + 0.008 * problem.size + 3e-5 * problem.size**2
        self.spent += iterations * (900 * branches * len(problem.records) + per_sample * problem.samples)


class Bench:
    """Records on which every model is scored from sample `skip` on.

    The score is log(held-out mean square error) + price · size. The price follows the number of independent
    samples in the best residual so far. A bench that reports to nobody is for rough work, and spares itself the
    cross-validation.
    """

    def __init__(
        self, records: Sequence[Record], skip: int, meter: Meter, report: "Callable[[Bench, Trial], None] | None" = None
    ) -> None:
        self.records, self.skip, self.meter, self._report = tuple(records), skip, meter, report
        self.samples = sum(len(record) - skip for record in records)
        self.price = price(self.samples)
        self._calibrated_at = np.inf
        self.variety = effective_samples([record.y[skip:] - record.y.mean() for record in records])
        """The number of independent samples in the output."""
        self.varied = self.variety >= min(_TESTABLE, self.samples / 2)

    def sketch(self, samples: int) -> "Bench":
        """Return a bench for rough work on a stretch of about this length, at this one's price or more."""
        records = excited_stretch(self.records, samples)
        if sum(map(len, records)) == sum(map(len, self.records)):
            return self
        sketch = Bench(records, self.skip, self.meter)
        sketch.price = max(self.price, sketch.price + 2 / sketch.samples)
        return sketch

    def fit(self, system: System, iterations: int = 30, rival: Trial | None = None, spare: int = 0) -> Trial | None:
        """Descend from a system, or return None if it is unstable, or too large for these samples.

        The descent is given up when it will not beat `rival`, even if `spare` parameters are pruned later.
        """
        if self.meter.expired():
            raise OutOfTimeError
        filters = [block for branch in system.branches for block in (branch.front, branch.back)]
        if reach(system) > self.skip or system.parameter_count >= self.samples:
            return None
        if not all(block.is_stable and block.b.any() for block in filters):
            return None
        try:
            with np.errstate(all="ignore"):
                trial = self._descend(system, iterations, rival, spare)
        except np.linalg.LinAlgError:  # poles too crowded for double precision, or an output that overflows
            return None
        if not np.isfinite(trial.held_out):
            return None
        if self._report is not None:
            self._calibrate(trial)
            self._report(self, trial)
        return trial

    def _descend(self, system: System, iterations: int, rival: Trial | None, spare: int) -> Trial:
        # Initial states are fitted to the early samples too. Left free, they would serve as extra signals.
        slow = system.memory(1e-4) > self.skip
        skip = least_skip(self.records, self.skip) if slow else self.skip
        problem = OutputProblem(system, self.records, skip=skip, estimate_states=slow, hold_delay=True)
        bar = np.inf
        if rival is not None:
            error = max(rival.error, 2 * rival.problem.cost(rival.x) * rival.problem.variance) + EXACT
            bar = (
                error
                * np.exp(self.price * (rival.system.parameter_count - system.parameter_count + spare))
                / (2 * problem.variance)
            )
        if self._report is not None and self.samples > _LONG:
            iterations = min(iterations, 10)
        x, history, converged = levenberg_marquardt(
            problem,
            _with_states(problem),
            max_iterations=iterations,
            tolerance=0.03 * self.price,
            cost_to_beat=bar,
            damping=1e-4,
        )
        self.meter.charge(problem, len(history) + 1 + slow, len(system.branches))
        if not np.isfinite(history[-1]):
            raise np.linalg.LinAlgError
        residuals = [-residual[self.skip - problem.skip :] for residual in problem.residuals(x)]
        system, error = problem.system(x), sum(float(r @ r) for r in residuals) / self.samples
        rise, root = (0.0, None) if self._report is None else cross_validated(problem, x)
        doubt = drift_allowance(system, self.samples) + self.price * fragility(system, self.records, self.varied)
        if slow:
            doubt += _state_reliance(problem, x)
        return Trial(system, error, (error + rise) * float(np.exp(doubt)), converged, residuals, problem, x, root)

    def criterion(self, error: float, parameters: int, like: System) -> float:
        """Return the score of a model with branches like those of `like`.

        Each branch counts two parameters more, for its delay and sizes. As in AICc, the price rises when the
        parameters near the output's variety.
        """
        size = parameters * (1 + (parameters / self.variety) ** 2) + 2 * len(like.branches)
        return float(np.log(error + EXACT)) + self.price * size + min(self.price, _LIBERTY_PRICE) * liberties(like)

    def score(self, trial: Trial | Outcome | None) -> float:
        if trial is None:
            return np.inf
        return self.criterion(trial.held_out, trial.system.parameter_count, trial.system)

    def beats(self, trial: Trial | None, rival: Trial | None) -> bool:
        """Whether a trial is better by more than a little more convergence could make it."""
        return self.score(trial) < self.score(rival) - 0.1 * self.price

    def ranked(self, trials: Iterable[Trial | None]) -> list[Trial]:
        return sorted((trial for trial in trials if trial is not None), key=self.score)

    def best(self, *trials: Trial | None) -> Trial | None:
        return min(trials, key=self.score, default=None)

    def is_settled(self, trial: Trial | None) -> bool:
        """Whether nothing in the residual can be traced to the input."""
        if trial is None:
            return False
        if trial.is_exact:
            return True
        return self.varied and not depends_on_input(self.records, trial.residuals, self.skip)

    def signals(self, branch: Branch) -> tuple[Array, Array]:
        """Return what enters and leaves a branch's nonlinearity, on the scored samples."""
        v = np.concatenate([branch.front.apply(record.u)[self.skip :] for record in self.records])
        return v, branch.nonlinearity(v)

    def _calibrate(self, trial: Trial) -> None:
        """Take the price from the best predictor so far, whose residual is the nearest to the noise."""
        if trial.held_out + EXACT >= 0.97 * self._calibrated_at:
            return
        self._calibrated_at = trial.held_out + EXACT
        independent = self.samples if trial.is_exact else effective_samples(trial.residuals)
        least = price(self.samples)
        if trial.is_exact or not self.is_settled(trial):
            # Model error is a function of the input, and has no more variety than the output, however white it looks.
            independent, least = min(independent, self.variety), max(least, _COMPACTNESS)
        self.price = max(min(price(independent), _HIGHEST_PRICE), least)


def least_skip(records: Sequence[Record], wanted: int) -> int:
    """Return as much of a wanted skip as the records can spare."""
    return min(wanted, min(map(len, records)) // 50)


def reach(system: System) -> int:
    """Return the largest lag that the numerators of a branch span together."""
    return max((len(branch.front.b) + len(branch.back.b) - 2 for branch in system.branches), default=0)


def _state_reliance(problem: OutputProblem, x: Array) -> float:
    """Return a charge for initial states that still prop up the fit in the second half of the records."""
    plain = np.append(x[: problem.model_size], problem.start[problem.model_size :])
    without, fitted = (
        sum(float(np.square(r[len(r) // 2 :]).sum()) for r in problem.residuals(at)) for at in (plain, x)
    )
    return float(np.clip(np.log((without + EXACT) / (fitted + EXACT)), 0.0, 2.0))


def _with_states(problem: OutputProblem) -> Array:
    """Return the start with its initial states solved for, so that a transient does not drag the model."""
    states = slice(problem.model_size, None)
    if problem.size == problem.model_size or not np.isfinite(problem.cost(problem.start)):
        return problem.start
    cost, (matrix, gradient) = problem.cost(problem.start), problem.normal_equations(problem.start)
    block, x = matrix[states, states], problem.start.copy()
    x[states] -= np.linalg.solve(block + np.eye(len(block)) * (1e-9 * block.trace() + 1e-300), gradient[states])
    return x if problem.cost(x) < cost else problem.start
