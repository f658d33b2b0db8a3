"""Backward elimination of taps, poles, degrees and knots, on the quadratic model of the cost (Wald tests)."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from pwhkit import Array, Branch, Filter, Nonlinearity, System
from pwhkit_plugins.nonlinearities import Polynomial, Spline
from pwhkit_plugins.selectors.bench import Bench, Trial
from pwhkit_plugins.selectors.edits import GAIN, assemble, filters
from pwhkit_plugins.selectors.space import Space


class _Group(NamedTuple):
    """Quantities that can be set to zero, their derivatives by x, which may go next, and how many must stay."""

    values: Array
    rows: Array
    removable: Literal["none", "last", "ends", "any"]
    fewest: int

    def options(self, kept: list[int]) -> list[int]:
        if len(kept) <= self.fewest or self.removable == "none":
            return []
        return {"last": kept[-1:], "ends": [kept[0], kept[-1]], "any": kept}[self.removable]


class _Step(NamedTuple):
    score: float
    x: Array
    kept: list[list[int]]


def pruned(bench: Bench, space: Space, trial: Trial, rival: Trial | None = None) -> Trial:
    """Return the trial without what does not pay its price. Nothing is refitted that cannot beat `rival`."""
    if not trial.system.branches:
        return trial
    # The quadratic model may not hold all the way. Retries spare the poles, of which it is least sure, and
    # then the filters altogether.
    tried = []
    for boldness, share in ((2, 1.0), (1, 1.0), (1, 0.5), (0, 1.0)):
        path = list(_eliminations(bench, space, trial, boldness))
        if not path:
            break
        step = path[int(share * min(range(len(path)), key=lambda index: path[index].score))]
        if step.score >= min(bench.score(trial), bench.score(rival) + bench.price):
            break
        if step.kept not in tried:
            tried.append(step.kept)
            smaller = bench.fit(_cut(trial, step, space), iterations=15, rival=trial)
            if smaller is not None and bench.beats(smaller, trial):
                return smaller
    return trial


def _eliminations(bench: Bench, space: Space, trial: Trial, boldness: int) -> Iterator[_Step]:
    """Yield ever smaller models, each time without the quantity that is cheapest to lose."""
    problem, system = trial.problem, trial.system
    groups = [
        group
        for index, branch in enumerate(system.branches)
        for group in _groups(branch, problem.sensitivities(index), space, boldness)
    ]
    if (root := trial.root) is None:
        return
    edges = np.cumsum([0, *(len(group.values) for group in groups)])
    values, rows = np.concatenate([g.values for g in groups]), np.vstack([g.rows for g in groups]) @ root
    # Each filter's gain is held. Otherwise any tap could be made zero for free, by scaling the filter away.
    for index, group in enumerate(groups):
        if index % 5 in (0, 3):
            rows = _without(rows, group.values @ rows[edges[index] : edges[index + 1]])
    kept, move = [list(range(len(group.values))) for group in groups], np.zeros(problem.size)
    for count in range(system.parameter_count - 1, 0, -1):
        options = [(g, member) for g, group in enumerate(groups) for member in group.options(kept[g])]
        places = [edges[g] + member for g, member in options]
        if not options:
            return
        variances = np.square(rows[places]).sum(axis=1) + 1e-300
        choice = int(np.argmin(np.abs(values[places]) / np.sqrt(variances)))
        step = -rows[places[choice]] * (values[places[choice]] / variances[choice])
        values, move, rows = values + rows @ step, move + step, _without(rows, rows[places[choice]])
        kept[options[choice][0]].remove(options[choice][1])
        optimism = (trial.held_out - trial.error) * count / system.parameter_count
        score = bench.criterion(trial.error + float(move @ move) + optimism, count, system)
        if not score < bench.score(trial) + bench.price * count:
            return
        yield _Step(score, trial.x + root @ move, [list(members) for members in kept])


def _without(rows: Array, direction: Array) -> Array:
    return np.asarray(rows - np.outer(rows @ direction, direction / (direction @ direction + 1e-300)))


def _groups(branch: Branch, rows: list[Array], space: Space, boldness: int) -> list[_Group]:
    """Return five groups, in the order of `OutputProblem.sensitivities`.

    A `boldness` of 1 lets the numerators shrink, and 2 the denominators too.
    """
    front, back = filters(branch)
    taps: Literal["none", "last", "ends"] = (
        "none" if not (space.free_filters and boldness) else "ends" if space.free_delay else "last"
    )
    poles: Literal["none", "last"] = "last" if space.free_filters and boldness > 1 else "none"
    function = branch.nonlinearity
    static = _Group(function.parameters(), rows[2], "none", 0)
    if isinstance(function, Polynomial) and space.may_choose(Polynomial):
        static = static._replace(removable="last" if space.centred else "any", fewest=1)
    elif isinstance(function, Spline) and space.may_choose(Spline):
        static = _Group(function.kinks() @ static.values, function.kinks() @ static.rows, "any", 3)
    return [
        _Group(front.b, rows[0], taps, 1),
        _Group(front.a[1:], rows[1], poles, 0),
        static,
        _Group(back.b, rows[3], taps, 1),
        _Group(back.a[1:], rows[4], poles, 0),
    ]


def _cut(trial: Trial, step: _Step, space: Space) -> System:
    """Return the system of a step, with what it has set to zero left out."""
    system: System = trial.problem.system(step.x)
    branches = []
    for index, branch in enumerate(system.branches):
        front_b, front_a, static, back_b, back_a = step.kept[5 * index : 5 * index + 5]
        delay = trial.system.branches[index].front.delay
        pair = [
            Filter(b=block.b[held + b[0] : held + b[-1] + 1], a=block.a[: len(a) + 1])
            for block, held, b, a in (
                (branch.front, delay, front_b, front_a),
                (branch.back, 0, back_b, back_a),
            )
        ]
        function = branch.nonlinearity if space.function else _thinned(branch.nonlinearity, static)
        if space.free_filters and len(space.sides) == 2 and set(function.power_series() or ()) == {1}:
            pair = [Filter(b=np.convolve(pair[0].b, pair[1].b), a=np.convolve(pair[0].a, pair[1].a)), GAIN]
        branches.append(assemble(delay + front_b[0] + back_b[0], pair, function))
    return system.replace(branches=tuple(branches))


def _thinned(function: Nonlinearity, kept: list[int]) -> Nonlinearity:
    if isinstance(function, Polynomial):
        return Polynomial(degrees=tuple(function.degrees[i] for i in kept), coefficients=function.parameters()[kept])
    if isinstance(function, Spline):
        return Spline.through(np.array(function.positions)[kept], np.array(function.values)[kept])
    return function
