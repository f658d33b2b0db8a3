"""Starts for feedback from a measured signal."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from pwhkit import Array, Nonlinearity, Record, Starter, StartTask
from pwhkit.numerics import Subspace, real_channels
from pwhkit_plugins.state_space import edits
from pwhkit_plugins.state_space.linear import from_fit, horizons
from pwhkit_plugins.state_space.model import StateSpace

_LOW_ORDER = 2  # tried too, since a linear model spends states on the distortion


class OpenedLoop(Starter):
    """Takes a function of the measured output, or of its rate, for a further input, and then closes the loop."""

    name = "opened-loop"
    family = StateSpace.name

    def starts(self, task: StartTask, rng: np.random.Generator) -> Iterator[StateSpace]:
        order, delay = task.linear.order, task.linear.delay
        records = [record.aligned(delay) for record in task.records]
        found = []
        for z, curve in product(_measured(records), task.curves):
            inputs = [np.column_stack([record.u, curve(part)]) for record, part in zip(records, z, strict=True)]
            for horizon in horizons(records, order, extra_inputs=1)[:1]:
                subspace = Subspace(inputs, [record.y for record in records], horizon)
                for size in {order, min(order, _LOW_ORDER)}:
                    found.append((subspace.fit(size), inputs, z, curve))
        for fit, inputs, z, curve in sorted(found, key=lambda entry: entry[0].error):
            yield _closed(from_fit(fit), inputs, np.concatenate(z), curve).delayed(delay)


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
