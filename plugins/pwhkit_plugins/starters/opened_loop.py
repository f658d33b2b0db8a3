"""Starts for feedback from a measured signal."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from pwhkit import Array, Nonlinearity, Record, Starter, StartTask
from pwhkit.numerics import EXACT, LinearFit, Subspace, real_channels
from pwhkit_plugins.state_space import edits
from pwhkit_plugins.state_space.linear import from_fit, horizons
from pwhkit_plugins.state_space.model import StateSpace

_LOW_ORDER = 2  # one resonance
_SHARES = (0.5, 0.75)  # of the linear model's order
_LARGE = 48  # states times outputs, beyond which trying every shape costs more than the descents that follow
_PER_STATE = 0.02  # in the log of the error: about what a spare state gains by following the distortion


class _Opened(NamedTuple):
    """A linear fit whose last input is a curve of the measured signal z. The lists have a part for each record."""

    fit: LinearFit
    inputs: list[Array]
    z: list[Array]
    curve: Nonlinearity


class OpenedLoop(Starter):
    """Takes a function of the measured output, or of its rate, for a further input, and then closes the loop."""

    name = "opened-loop"
    family = StateSpace.name

    def starts(self, task: StartTask, rng: np.random.Generator) -> Iterator[StateSpace]:
        order, delay = task.linear.order, task.linear.delay
        records = [record.aligned(delay) for record in task.records]
        found = []
        one_of_each_kind = {curve.name: curve for curve in reversed(task.curves)}.values()
        is_large = order * task.linear.ports.outputs > _LARGE
        for z, curve in product(_measured(records), one_of_each_kind if is_large else task.curves):
            inputs = [np.column_stack([record.u, curve(part)]) for record, part in zip(records, z, strict=True)]
            for horizon in horizons(records, order, extra_inputs=1)[:1]:
                subspace = Subspace(inputs, [record.y for record in records], horizon)
                for size in _orders(order):
                    found.append(_Opened(subspace.fit(size), inputs, z, curve))
        found.sort(key=lambda entry: np.log(entry.fit.error + EXACT) + _PER_STATE * len(entry.fit.a))
        # An opened loop ranks the kinds of curve only roughly, so the best of each kind comes first.
        leaders = {entry.curve.name: entry for entry in reversed(found)}
        for fit, inputs, z, curve in sorted(found, key=lambda entry: entry is not leaders[entry.curve.name]):
            yield _closed(from_fit(fit), inputs, np.concatenate(z), curve).delayed(delay)


def _orders(linear: int) -> set[int]:
    """Return the linear model's order and some lower ones, since that model spends modes on the distortion."""
    lower = (_LOW_ORDER, *(2 * round(share * linear / 2) for share in _SHARES))
    return {linear, *(order for order in lower if 0 < order < linear)}


def _measured(records: Sequence[Record]) -> Iterator[list[Array]]:
    """Yield each output and its central difference, standardized, with a part for each record."""
    for channel in range(records[0].ports.outputs):
        levels = [real_channels(record.y)[channel] for record in records]
        for parts in (levels, [np.gradient(level) for level in levels]):
            whole = np.concatenate(parts)
            yield [(part - whole.mean()) / (whole.std() or 1.0) for part in parts]


def _closed(opened: StateSpace, inputs: Sequence[Array], z: Array, curve: Nonlinearity) -> StateSpace:
    """Drive the last input by the curve, from the mix of states and inputs that is nearest to the measured z."""
    v = np.concatenate([opened.loop.run(u, np.zeros(opened.order), keep=True).v[:, :-1] for u in inputs])
    mix = edits.regression(v, z)
    matrix = np.vstack([opened.loop.matrix, np.append(mix, 0.0)])
    bias = [float(np.mean(z - v @ mix))]
    return edits.with_matrix(opened, matrix, nonlinearities=[curve], bias=bias, input_offset=0.0)
