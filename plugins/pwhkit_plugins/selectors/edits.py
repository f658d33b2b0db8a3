"""Small changes to filters and systems. A branch keeps all of its pure delay in the front filter."""

import numpy as np

from pwhkit import Array, Branch, Filter, Nonlinearity, System

GAIN = Filter(b=[1.0])
_FITTED_SAMPLES = 4_000


def filters(branch: Branch) -> list[Filter]:
    """Return the front filter without its delay, and the back filter."""
    return [branch.front.delayed(-branch.front.delay), branch.back]


def assemble(delay: int, pair: list[Filter], function: Nonlinearity) -> Branch:
    """Undo `filters`. Every coefficient of the pair is a parameter, also a leading zero."""
    front, back = pair
    return Branch(
        front=Filter.from_taps(front.b, front.a, delay), nonlinearity=function, back=Filter.from_taps(back.b, back.a)
    )


def with_filter(branch: Branch, side: int, block: Filter, later: int = 0) -> Branch:
    """Replace the front (0) or back (1) filter, and add `later` samples to the delay."""
    pair = filters(branch)
    pair[side] = block
    return assemble(branch.front.delay + later, pair, branch.nonlinearity)


def with_branch(system: System, index: int, branch: Branch | None) -> System:
    """Replace one branch, remove it, or with an index past the end, add one."""
    new = () if branch is None else (branch,)
    return system.replace(branches=(*system.branches[:index], *new, *system.branches[index + 1 :]))


def with_function(system: System, index: int, function: Nonlinearity, v: Array, w: Array) -> System:
    """Give a branch a function of another kind or size, fitted to map `v` to `w`."""
    stride = max(len(v) // _FITTED_SAMPLES, 1)
    extremes = np.argsort(v)[[*range(min(4, len(v))), *range(-min(4, len(v)), 0)]] if stride > 1 else slice(0)
    v, w = np.append(v[::stride], v[extremes]), np.append(w[::stride], w[extremes])
    spread, size = float(v.std()) or 1.0, float(w.std()) or 1.0
    # A kind that cannot be rescaled may have no gains of its own either, and then relies on the filters'.
    gains = (1.0,) if function.rescaled(1.0, 1.0) is not None else (1.0, -1.0, 0.3, -0.3, 3.0, -3.0)
    options = []
    for gain in gains:
        fitted = function.fitted(v * gain / spread, w / size)
        shape = np.column_stack([fitted(v * gain / spread), np.ones(len(v))])
        line = np.linalg.lstsq(shape, w, rcond=None)[0]
        options.append((float(np.var(w - shape @ line)), gain, fitted, line))
    _, gain, fitted, (level, constant) = min(options, key=lambda option: option[0])
    branch = system.branches[index]
    changed = with_branch(system, index, branch.replace(nonlinearity=fitted).rescaled(gain / spread, level or size))
    return changed.replace(offset=system.offset + constant * branch.back.b.sum() / branch.back.a.sum())
