"""Moves that change the kind or the size of the nonlinearities."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from pwhkit import Array, Branch, Nonlinearity, System
from pwhkit_plugins.nonlinearities import Polynomial, Saturation, Spline
from pwhkit_plugins.selectors.edits import with_branch, with_function
from pwhkit_plugins.selectors.space import Scorer, Space, Trial

Move = Callable[[Trial], System | None]

_HIGHEST_DEGREE = 5  # beyond it, a polynomial explodes just outside the data
_SAMPLES_FOR_HIGHEST = 2_000  # with fewer, a start is only cubic
_FEWEST_KNOTS = 4  # of a new spline, which can then bend both ways
_FIRST_REACH = 1.5  # standard deviations to its outer knots; an input of few levels reaches little further
_SAMPLES_PER_FIRST_KNOT = 60  # which leaves room to double the knots twice
_FIRST_KNOTS, _MOST_KNOTS = 12, 48  # enough for a smooth curve, and for a few sharp corners
_SAMPLES_PER_PIECE = 12  # of a spline, so that no piece follows single samples
_OUTER_SAMPLES = 3  # left beyond each outer knot, so that no single one sets the slope out there
_RECOVERABLE = 3  # times the error: a change of the output that a descent can make up for


def nonlinearity_moves(scorer: Scorer, space: Space, branches: int) -> Iterator[Move]:
    """Yield the moves that the request allows."""
    if space.may_choose(Polynomial):
        yield partial(_raised, scorer)
    if space.may_choose(Spline):
        yield partial(finer, scorer)
    others = space.functions if len(space.functions) > 1 else ()
    if space.kind is None and not space.sizes_only:
        others = (Saturation(), _polynomial(_HIGHEST_DEGREE))
    for index, function in product(range(branches), others):
        yield partial(_replaced, scorer, index, function)


def starting_function(scorer: Scorer, space: Space) -> Nonlinearity:
    """Return the smooth function, as yet zero, with which new branches are tried on an input of variance 1."""
    if space.degrees is not None:
        return Polynomial(degrees=space.degrees, coefficients=(0.0,) * len(space.degrees))
    if not scorer.is_informative and space.may_choose(Spline):
        return Spline.through(np.linspace(-_FIRST_REACH, _FIRST_REACH, _FEWEST_KNOTS), np.zeros(_FEWEST_KNOTS))
    return _polynomial(_HIGHEST_DEGREE if scorer.samples >= _SAMPLES_FOR_HIGHEST else 3)


def _polynomial(top: int) -> Polynomial:
    """Return a polynomial of all degrees up to `top`, with zero coefficients."""
    return Polynomial(degrees=tuple(range(1, top + 1)), coefficients=(0.0,) * top)


def converted(scorer: Scorer, system: System, function: Nonlinearity) -> System:
    """Return the system with this kind of function in every branch."""
    for index, branch in enumerate(system.branches):
        system = with_function(system, index, function, _inner(scorer, branch))
    return system


def straightened(scorer: Scorer, system: System) -> System:
    """Return the system with each function as near to its best straight line as its kind allows."""
    branches = []
    for branch in system.branches:
        v = _inner(scorer, branch)
        columns = np.column_stack([v, np.ones(len(v))])
        line = columns @ np.linalg.lstsq(columns, branch.nonlinearity(v), rcond=None)[0]
        branches.append(branch.replace(nonlinearity=branch.nonlinearity.fitted(v, line)))
    straight, u = system.replace(branches=tuple(branches)), scorer.records[0].u
    lost = system.simulate(u, initial="steady") - straight.simulate(u, initial="steady")
    return straight.replace(offset=system.offset + float(lost.mean()))


def _inner(scorer: Scorer, branch: Branch) -> Array:
    """Return what enters a branch's nonlinearity, on the scored samples."""
    return np.concatenate([branch.front.apply(record.u)[scorer.skip :] for record in scorer.records])


def _raised(scorer: Scorer, trial: Trial) -> System | None:
    """Give each polynomial all degrees up to the highest."""
    system = trial.model
    for index, branch in enumerate(system.branches):
        if isinstance(branch.nonlinearity, Polynomial) and len(branch.nonlinearity.degrees) < _HIGHEST_DEGREE:
            system = with_function(system, index, _polynomial(_HIGHEST_DEGREE), _inner(scorer, branch))
    return None if system is trial.model else system


def finer(scorer: Scorer, trial: Trial) -> System:
    """Make each function a spline; give each spline a knot between any two, and at the ends of the data."""
    system = trial.model
    for index, branch in enumerate(system.branches):
        function, v = branch.nonlinearity, _inner(scorer, branch)
        if isinstance(function, Spline):
            positions = _more_knots(np.array(function.positions), np.sort(v))
            refined = branch.replace(nonlinearity=Spline.through(positions, function(positions)))
            system = with_branch(system, index, refined)
        else:
            knots = int(np.clip(len(v) // _SAMPLES_PER_FIRST_KNOT, _FEWEST_KNOTS, _FIRST_KNOTS))
            system = with_function(system, index, Spline(knots=knots), v)
    return system


def _more_knots(positions: Array, ordered: Array) -> Array:
    def counts(edges: Array) -> Array:
        return np.asarray(np.diff(np.searchsorted(ordered, edges)))

    low, high = ordered.take([_OUTER_SAMPLES, -1 - _OUTER_SAMPLES], mode="wrap")
    outer = counts(np.array([low, positions[0], positions[-1], high]))[[0, 2]] >= _SAMPLES_PER_PIECE
    positions = np.union1d(positions, np.array([low, high])[outer])
    middles = ((positions[1:] + positions[:-1]) / 2)[counts(positions) >= 2 * _SAMPLES_PER_PIECE]
    room = max(_MOST_KNOTS - len(positions), 0)
    return np.union1d(positions, middles[np.linspace(0, len(middles) - 1, min(room, len(middles))).astype(int)])


def _replaced(scorer: Scorer, index: int, function: Nonlinearity, trial: Trial) -> System | None:
    """Try another kind or size in one branch, unless it is far from the present curve."""
    branch = trial.model.branches[index]
    present = branch.nonlinearity
    if isinstance(present, Polynomial) and (isinstance(function, Polynomial) or len(present.degrees) < 2):
        return None  # polynomials are sized by `_raised` and by pruning, and nothing is simpler than one power
    if present.kind == function.kind and len(present.parameters()) == len(function.parameters()):
        return None
    if trial.is_exact and isinstance(function, Polynomial) and function == _polynomial(_HIGHEST_DEGREE):
        function = _polynomial(min(len(present.parameters()), _HIGHEST_DEGREE))  # an exact model may not grow
    system = with_function(trial.model, index, function, _inner(scorer, branch))
    u = scorer.records[0].u
    change = (system.branches[index].simulate(u) - branch.simulate(u))[scorer.skip :]
    return system if change.var() <= _RECOVERABLE * trial.error else None
