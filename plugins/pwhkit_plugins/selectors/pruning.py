"""Backward elimination of taps, poles, degrees and knots, on the quadratic model of the cost (Wald tests).

With R Rᵀ = (JᵀJ / n)⁻¹, moving the parameters by R m raises the mean square error by ‖m‖². A quantity θ then changes
by g · m, for its row g = (dθ/dx) R, so the cheapest move that makes it zero is

    m = −θ g / ‖g‖²,    which costs θ² / ‖g‖².

Projecting g out of all rows keeps θ at zero in later moves. This is the optimal brain surgeon of Hassibi and Stork
(1993).
"""

from collections.abc import Collection, Iterator
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from pwhkit import Array, Branch, Filter, Nonlinearity, System
from pwhkit_plugins.nonlinearities import Polynomial, Spline
from pwhkit_plugins.selectors.edits import GAIN, assemble
from pwhkit_plugins.selectors.space import Scorer, Space, Trial

# The quadratic model fails where weakly determined parameters move far, so each elimination is checked by simulation.
# A descent makes up for half as much error again, or for a hundredth of the output's variance, and seldom for more.
_RECOVERABLE_SHARE, _RECOVERABLE_ERROR = 0.5, 0.01
_PAST_THE_BEST = 10  # penalties by which the path may rise, since a pole is often cheap only once its zero has gone
_STEPS = 15  # of the refit, which starts near its minimum


class _Attempt(NamedTuple):
    """What may go besides degrees and knots, whether that is checked, and how far towards the best step to go."""

    may_go: tuple[str, ...]
    checked: bool = True
    share: float = 1.0


# A retry spares the poles, of which the quadratic model is least sure.
_ATTEMPTS = (_Attempt(("taps", "poles")), _Attempt(("taps",)))
# On such records, initial states make up for much that fails the check, and the high penalty lets a path overshoot.
_ATTEMPTS_IF_UNINFORMATIVE = (
    _Attempt(("taps", "poles"), checked=False),
    _Attempt(("taps", "poles")),
    _Attempt(("taps",), checked=False, share=0.5),
)


class _Group(NamedTuple):
    """Quantities that can be set to zero, their derivatives by x, which may go next, and how many must stay."""

    values: Array
    rows: Array
    removable: Literal["last", "ends", "any"]
    fewest: int

    def options(self, kept: list[int]) -> list[int]:
        if len(kept) <= self.fewest:
            return []
        return {"last": kept[-1:], "ends": [kept[0], kept[-1]], "any": kept}[self.removable]


class _Step(NamedTuple):
    """A smaller model. `kept` has the members that remain of each group, by branch and name."""

    score: float
    x: Array
    kept: dict[tuple[int, str], list[int]]


def pruned(scorer: Scorer, space: Space, trial: Trial, incumbent: Trial | None = None) -> Trial:
    """Return the trial without what gains less than its penalty. Nothing is refitted that cannot beat `incumbent`."""
    tried = []
    for attempt in _ATTEMPTS if scorer.is_informative else _ATTEMPTS_IF_UNINFORMATIVE:
        may_go = attempt.may_go if space.free_filters else ()
        if not (path := list(_eliminations(scorer, space, trial, may_go, attempt.checked))):
            break
        step = path[int(attempt.share * np.argmin([step.score for step in path]))]
        if step.score >= min(scorer.score(trial), scorer.score(incumbent)):
            break
        if step.kept not in tried:
            tried.append(step.kept)
            smaller = scorer.fit(_cut(trial, step, space), steps=_STEPS, incumbent=trial)
            if smaller is not None and scorer.beats(smaller, trial):
                return smaller
    return trial


def _eliminations(
    scorer: Scorer, space: Space, trial: Trial, may_go: Collection[str], checked: bool
) -> Iterator[_Step]:
    """Yield ever smaller models, each time without the quantity θ of least θ² / var θ, the Wald statistic."""
    system, root = trial.model, trial.covariance_root
    if root is None or not system.branches:
        return
    groups = {
        (index, name): group
        for index, branch in enumerate(system.branches)
        for name, group in _groups(branch, trial.problem.sensitivities(index), space, may_go).items()
    }
    first = dict(zip(groups, np.cumsum([0, *(len(group.values) for group in groups.values())]), strict=False))
    values = np.concatenate([group.values for group in groups.values()])
    rows = np.vstack([group.rows for group in groups.values()]) @ root
    # Each filter's gain is held. Otherwise any tap could be made zero for free, by scaling the filter away.
    for key in product(range(len(system.branches)), ("front taps", "back taps")):
        taps = groups[key].values
        rows = _without(rows, taps @ rows[first[key] : first[key] + len(taps)])
    kept = {key: list(range(len(group.values))) for key, group in groups.items()}
    held: set[int] = set()  # the quantities whose elimination has failed the check
    problem, move, best = trial.problem, np.zeros(len(root)), scorer.score(trial)
    count = trial.parameter_count - 1  # after the next elimination
    bearable = (1 + _RECOVERABLE_SHARE) * problem.cost(trial.x) + _RECOVERABLE_ERROR / (2 * problem.variance)
    while count:
        options = {first[key] + i: (key, i) for key, group in groups.items() for i in group.options(kept[key])}
        if not (places := [place for place in options if place not in held]):
            return
        variances = np.square(rows[places]).sum(axis=1) + 1e-300
        choice = int(np.argmin(np.abs(values[places]) / np.sqrt(variances)))
        place = places[choice]
        step = -rows[place] * (values[place] / variances[choice])
        optimism = (trial.held_out - trial.error) * count / trial.parameter_count
        score = scorer.criterion(trial.error + float(np.square(move + step).sum()) + optimism, count, system)
        if not score < best + _PAST_THE_BEST * scorer.penalty:
            return
        x = trial.x + root @ (move + step)
        with np.errstate(all="ignore"):
            if checked and not problem.cost(x) < bearable:
                held.add(place)
                continue
        values, move = values + rows @ step, move + step
        rows = _without(rows, rows[place])
        key, member = options[place]
        kept = kept | {key: [i for i in kept[key] if i != member]}
        count, best = count - 1, min(best, score)
        yield _Step(score, x, kept)


def _without(rows: Array, direction: Array) -> Array:
    """Return the rows with a direction projected out."""
    return np.asarray(rows - np.outer(rows @ direction, direction / (direction @ direction + 1e-300)))


def _groups(branch: Branch, sensitivities: list[Array], space: Space, may_go: Collection[str]) -> dict[str, _Group]:
    front_b, front_a, static, back_b, back_a = sensitivities
    groups = {"function": _function_group(branch.nonlinearity, static, space)}
    for side, block, by_b, by_a in (("front", branch.front, front_b, front_a), ("back", branch.back, back_b, back_a)):
        taps, poles = block.taps, block.a[1:]
        fewest = 1 if "taps" in may_go else len(taps)
        groups[f"{side} taps"] = _Group(taps, by_b, "ends" if space.free_delay else "last", fewest)
        groups[f"{side} poles"] = _Group(poles, by_a, "last", 0 if "poles" in may_go else len(poles))
    return groups


def _function_group(function: Nonlinearity, rows: Array, space: Space) -> _Group:
    values = function.parameters()
    if isinstance(function, Polynomial) and space.may_choose(Polynomial):
        return _Group(values, rows, "last" if space.centred else "any", fewest=1)
    if isinstance(function, Spline) and space.may_choose(Spline):
        return _Group(function.kinks() @ values, function.kinks() @ rows, "any", fewest=3)
    return _Group(values, rows, "any", fewest=len(values))


def _cut(trial: Trial, step: _Step, space: Space) -> System:
    """Return the system of a step, with what it has set to zero left out."""
    system: System = trial.problem.system(step.x)
    branches = []
    for index, branch in enumerate(system.branches):
        delay, pair = branch.front.delay, []
        for side, block in (("front", branch.front), ("back", branch.back)):
            taps, poles = step.kept[index, f"{side} taps"], step.kept[index, f"{side} poles"]
            pair.append(Filter(b=block.taps[taps], a=block.a[: len(poles) + 1]))
            delay += taps[0]
        function = branch.nonlinearity
        if space.may_choose(type(function)):
            function = _thinned(function, step.kept[index, "function"])
        if space.free_filters and len(space.sides) == 2 and set(function.power_series() or ()) == {1}:
            pair = [Filter(b=np.convolve(pair[0].b, pair[1].b), a=np.convolve(pair[0].a, pair[1].a)), GAIN]
        branches.append(assemble(delay, pair, function))
    return system.replace(branches=tuple(branches))


def _thinned(function: Nonlinearity, kept: list[int]) -> Nonlinearity:
    if isinstance(function, Polynomial):
        return Polynomial(degrees=tuple(function.degrees[i] for i in kept), coefficients=function.parameters()[kept])
    if isinstance(function, Spline):
        return Spline.through(np.array(function.positions)[kept], np.array(function.values)[kept])
    return function
