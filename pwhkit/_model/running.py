"""What surrounds a model's own simulation: its start, its delay, and the checks of what it gives."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pwhkit._errors import PwhkitError
from pwhkit._model.probing import Simulation
from pwhkit._schema.base import Array
from pwhkit._schema.ports import Ports, from_real_channels, padded, sample, zeros

Initial: TypeAlias = Literal["rest", "steady"] | float | complex | NDArray[Any]

_PROBE_SAMPLES = 2_000  # which show a usual memory, and which a loop in Python simulates in a moment


def initial_level(initial: Initial, u: Array) -> Any:
    """Return the sample of the input on which a run starts settled, or None for rest."""
    if isinstance(initial, str) and initial in ("rest", "steady"):
        return sample(u[0]) if initial == "steady" and len(u) else None
    level = np.asarray(initial)
    kinds = "biufc" if np.iscomplexobj(u) else "biuf"  # numpy's letters for the kinds of number
    if level.dtype.kind not in kinds or level.shape not in ((), u.shape[1:]) or not np.isfinite(level).all():
        raise PwhkitError(f'initial must be "rest", "steady" or a level of the input, not {initial!r:.80}.')
    return sample(np.full(u.shape[1:], level, u.dtype))


def typical_input(u: Array | None, ports: Ports) -> Array:
    """Return an input, or else white noise."""
    if u is not None:
        return u
    noise = np.random.default_rng(0).standard_normal((ports.real_inputs, _PROBE_SAMPLES))
    return from_real_channels(noise, ports.is_complex)


def through_delay(simulate: Simulation, u: Array, delay: int, level: Any, ports: Ports) -> Array:
    """Delay the input, which was at `level` before, or look ahead into its last sample, held."""
    if not len(u):
        return zeros(0, ports.outputs, ports.is_complex)
    if delay < 0:
        return simulate(padded(u, 0, -delay, "edge"))[-delay:]
    before = np.full((min(delay, len(u)), *u.shape[1:]), level, u.dtype)
    return simulate(np.concatenate([before, u])[: len(u)] if delay else u)


def checked_output(y: Any, samples: int, ports: Ports) -> Array:
    """Return a model's output, if it has the model's ports."""
    wanted = zeros(0, ports.outputs, ports.is_complex)
    if np.shape(y) != (samples, *wanted.shape[1:]) or (np.iscomplexobj(y) and not ports.is_complex):
        kind = "complex" if ports.is_complex else "real"
        each = f"a {kind} output" if ports.outputs == 1 else f"a row of {ports.outputs} {kind} outputs"
        raise ValueError(f"it must give {each} for each of {samples} inputs, but gave shape {np.shape(y)}")
    return np.asarray(y, dtype=wanted.dtype)


def checked_state(state: Any) -> Array:
    """Return a model's state as a real vector."""
    if np.iscomplexobj(state):
        raise ValueError("its state must be real. Return state.view(float), and read it with state.view(complex)")
    return np.ravel(np.asarray(state, dtype=float))
