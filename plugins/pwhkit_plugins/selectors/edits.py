"""Small changes to filters and systems. A branch keeps all of its pure delay in the front filter."""

import numpy as np

from pwhkit import Array, Branch, Filter, Nonlinearity, System

GAIN = Filter(b=[1.0])
NO_BRANCHES = System(branches=())
_FITTED_SAMPLES = 1_000  # for the first fit of a curve, which a descent on all samples follows
_EXTREMES = [0, 1, 2, 3, -4, -3, -2, -1]  # ranks that are kept among them, since they place a spline's outer knots
_TRIAL_GAINS = (1.0, -1.0, 0.3, -0.3, 3.0, -3.0)  # for a kind that has none of its own, and relies on the filters'


def filters(branch: Branch) -> list[Filter]:
    """Return the front filter without its delay, and the back filter."""
    return [branch.front.delayed(-branch.front.delay), branch.back]


def assemble(delay: int, pair: list[Filter], function: Nonlinearity) -> Branch:
    """Undo `filters`. Every coefficient of the pair is a parameter, also a leading zero."""
    front, back = (Filter.from_taps(block.b, block.a) for block in pair)
    return Branch(front=front.delayed(delay), nonlinearity=function, back=back)


def with_filter(system: System, index: int, side: int, block: Filter, later: int = 0) -> System:
    """Replace the front (0) or back (1) filter of a branch, and add `later` samples to its delay."""
    branch = system.branches[index]
    pair = filters(branch)
    pair[side] = block
    return with_branch(system, index, assemble(branch.front.delay + later, pair, branch.nonlinearity))


def with_taps(system: System, index: int, side: int, before: int = 0, after: int = 0) -> System:
    """Give a filter more taps, as yet zero. Those `before` its first are taken from the branch's delay."""
    block = filters(system.branches[index])[side]
    return with_filter(system, index, side, block.replace(b=np.pad(block.b, (before, after))), -before)


def with_branch(system: System, index: int, *branches: Branch) -> System:
    """Replace one branch by any number of others."""
    return system.replace(branches=(*system.branches[:index], *branches, *system.branches[index + 1 :]))


def added(system: System, branch: Branch) -> System:
    return system.replace(branches=(*system.branches, branch))


def with_function(system: System, index: int, function: Nonlinearity, v: Array) -> System:
    """Give a branch a function of another kind or size, fitted to the present one on its input `v`."""
    branch = system.branches[index]
    if (stride := len(v) // _FITTED_SAMPLES) > 1:
        v = np.append(v[::stride], np.sort(v)[_EXTREMES])
    w = branch.nonlinearity(v)
    spread, size = float(v.std()) or 1.0, float(w.std()) or 1.0
    options = []
    for gain in _TRIAL_GAINS:
        fitted = function.fitted(v * gain / spread, w / size)
        shape = np.column_stack([fitted(v * gain / spread), np.ones(len(v))])
        line = np.linalg.lstsq(shape, w, rcond=None)[0]
        options.append((float(np.var(w - shape @ line)), gain, fitted, line))
        if fitted.rescaled(1.0, 1.0) is not None:
            break
    _, gain, fitted, (level, constant) = min(options, key=lambda option: option[0])
    changed = with_branch(system, index, branch.replace(nonlinearity=fitted).rescaled(gain / spread, level or size))
    return changed.replace(offset=system.offset + constant * branch.back.b.sum() / branch.back.a.sum())
