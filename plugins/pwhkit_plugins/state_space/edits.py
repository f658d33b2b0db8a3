"""Changes to the size and the coordinates of a model, on its system matrix M = [a b; c d].

The columns of M take the signals v = (x, u, w), and its rows give (x⁺, y, z). The results hold no entries.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pwhkit import Array, Nonlinearity, Record
from pwhkit_plugins.state_space.loop import Signals
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.modes import Matrices

_NEAR = 0.05  # of an input's range: so little beyond it is no extrapolation
_FORGOTTEN = 0.01  # what is left of a transient that the records have seen to its end
_SETTLED = 1e-9  # of the state: its change in a sample
_RCOND = 1e-6  # in a regression on signals of like sizes; a weaker direction would bring in huge gains


def with_matrix(model: StateSpace, matrix: Array, states: int | None = None, **fields: Any) -> StateSpace:
    """Return a model with another system matrix, of as many `states` unless those are given."""
    parts = Matrices.split(matrix, states or model.order)._asdict()
    return model.replace(**parts | {"held_entries": {}, "ranges": ()} | fields)


def core_input(model: StateSpace, record: Record) -> Array:
    """Return a record's input as it reaches the core, after the delay: (samples, inputs)."""
    u = np.reshape(record.u, (len(record), -1)) - model.input_offset
    return np.pad(u, ((model.delay, 0), (0, 0)))[: len(u)]


def inner_signals(model: StateSpace, records: Sequence[Record]) -> Signals:
    """Return the signals of runs from rest, one record after another."""
    runs = [model.loop.run(core_input(model, record), np.zeros(model.order), keep=True) for record in records]
    return Signals(*(np.concatenate(parts) for parts in zip(*runs, strict=True)))


def regression(signals: Array, target: Array) -> Array:
    """Return the weights with which the columns of `signals` come nearest to the target, up to a constant."""
    centred = signals - signals.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0).clip(1e-300)
    return np.asarray((np.linalg.lstsq(centred / sizes, target, rcond=_RCOND)[0].T / sizes).T)


def transformed(model: StateSpace, basis: Array) -> StateSpace:
    """Return the same model in the states x̃, where x = basis x̃."""
    matrix, states = model.loop.matrix.copy(), model.order
    matrix[:, :states] = matrix[:, :states] @ basis
    matrix[:states] = np.linalg.solve(basis, matrix[:states])
    return with_matrix(model, matrix)


def with_states(model: StateSpace, a: Array, b: Array, c: Array | None = None) -> StateSpace:
    """Return a model with further states, in parallel with its own. Without `c`, they have no effect yet."""
    states, added = model.order, len(a)
    matrix = np.insert(np.insert(model.loop.matrix, [states] * added, 0.0, axis=0), [states] * added, 0.0, axis=1)
    matrix[states : states + added, states:] = np.hstack([a, b])
    if c is not None:
        matrix[states + added :][: len(c), states : states + added] = c
    return with_matrix(model, matrix, states + added)


def with_nonlinearity(model: StateSpace, function: Nonlinearity, mix: Array, bias: float) -> StateSpace:
    """Return a model with a further nonlinearity of z = mix · v, which has no effect yet.

    It comes directly after the last one that drives it, so that it can drive as many others as possible.
    """
    rows, columns = model.order + model.loop.outputs, model.order + model.loop.inputs
    place = int(np.flatnonzero(mix[columns:]).max(initial=-1)) + 1
    matrix = np.insert(np.insert(model.loop.matrix, rows + place, mix, axis=0), columns + place, 0.0, axis=1)
    functions = (*model.nonlinearities[:place], function, *model.nonlinearities[place:])
    return with_matrix(model, matrix, nonlinearities=functions, bias=np.insert(model.bias, place, bias))


def without_states(model: StateSpace, dropped: Sequence[int], v: Array) -> StateSpace:
    """Return a model in which some states are replaced by their regression on the others and on the inputs."""
    sources = np.delete(np.arange(model.order + model.loop.inputs), dropped)
    matrix = np.delete(_substituted(model.loop.matrix, dropped, sources, v), dropped, axis=0)
    return with_matrix(model, matrix, model.order - len(dropped))


def without_nonlinearity(model: StateSpace, index: int, v: Array) -> StateSpace:
    """Return a model in which a nonlinearity is replaced by its regression on the signals before it."""
    column = model.order + model.loop.inputs + index
    matrix = _substituted(model.loop.matrix, [column], np.arange(column), v)
    functions = model.nonlinearities[:index] + model.nonlinearities[index + 1 :]
    matrix = np.delete(matrix, model.order + model.loop.outputs + index, axis=0)
    return with_matrix(model, matrix, nonlinearities=functions, bias=np.delete(model.bias, index))


def _substituted(matrix: Array, dropped: Sequence[int], sources: Any, v: Array) -> Array:
    changed = matrix.copy()
    changed[:, sources] += matrix[:, dropped] @ regression(v[:, sources], v[:, dropped]).T
    return np.delete(changed, dropped, axis=1)


def with_curve(model: StateSpace, index: int, function: Nonlinearity, slope: float, bias: float) -> StateSpace:
    """Return a model in which `function` of z + bias, beside a linear path of this slope, replaces a nonlinearity."""
    matrix, biases = model.loop.matrix, model.bias.copy()
    row, column = model.order + model.loop.outputs + index, model.order + model.loop.inputs + index
    functions = (*model.nonlinearities[:index], function, *model.nonlinearities[index + 1 :])
    biases[index] = bias
    return with_matrix(
        model, matrix + slope * np.outer(matrix[:, column], matrix[row]), nonlinearities=functions, bias=biases
    )


def retimed(model: StateSpace, later: bool) -> StateSpace:
    """Return a like model whose delay is one sample longer or shorter.

    For a longer delay, x − bᵤ u(k − 1) is the new state, which turns [bᵤ; dᵤ] into [a; c] bᵤ + [0; dᵤ]. That is exact
    where dᵤ = 0. For a shorter one, this is solved backwards by least squares.
    """
    matrix, states = model.loop.matrix.copy(), model.order
    through, direct = matrix[:, :states], matrix[:, states : states + model.loop.inputs]
    if later:
        moved = through @ direct[:states]
        direct[:states], direct[states:] = moved[:states], moved[states:] + direct[states:]
    else:
        direct[:states], direct[states:] = np.linalg.lstsq(through, direct)[0], 0.0
    return with_matrix(model, matrix, delay=model.delay + (1 if later else -1))


def as_reported(model: StateSpace, records: Sequence[Record], zero: Any) -> StateSpace:
    """Return the same model without redundant values, with its ranges, and at rest for the input `zero` if it can be.

    It stays at rest for their mean input if the records do not tell the other state: if it settles too slowly, or is
    nonlinear and they do not come near zero.
    """
    u, z = np.concatenate([record.u for record in records]), inner_signals(model, records).z
    margin = _NEAR * np.ptp(u, axis=0)
    if np.isfinite(z).all():
        model = model.replace(ranges=np.column_stack([z.min(axis=0), z.max(axis=0)]).tolist())
    is_seen = np.all((u.min(axis=0) - margin <= zero) & (zero <= u.max(axis=0) + margin))
    if (is_seen or not model.nonlinearities) and model.memory(_FORGOTTEN) < max(map(len, records)):
        model = _resting_at(model, zero) or model
    return model.canonical()


def _resting_at(model: StateSpace, level: Any) -> StateSpace | None:
    """Return the same model with its rest at another input, or None if it does not settle there."""
    u, x = np.reshape(level - model.input_offset, (1, -1)), model.steady_state(level)
    y, z, _, after = model.loop.run(u, x)
    if not np.abs(after - x).max() <= _SETTLED * np.abs(x).max():
        return None
    moved = model.replace(input_offset=level, bias=z[0], offset=model.offset + y[0])
    return moved if moved.is_stable else None
