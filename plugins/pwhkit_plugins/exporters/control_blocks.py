"""A model in python-control. This file needs only numpy and control.

A model is its blocks in the order of flow, as {name: (inputs, block)}. The inputs are summed, and "u" is the model's.
A block is a function, or a filter (delay, b, a, integrates): b and a in rising powers of 1/z, at one length and with
a[0] = 1. The state is each filter's in turn, in transposed direct form II.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import control
import numpy as np

Blocks = Mapping[str, tuple[Sequence[str], Any]]


def transfer_functions(blocks: Blocks, sample_rate: float | None) -> dict[str, Any]:
    """Return each filter as a discrete-time transfer function, by name."""
    return {name: control.tf(b, a, _time_step(sample_rate)) for name, (b, a) in _filters(blocks).items()}


def nonlinear_system(
    blocks: Blocks, outputs: Sequence[str], offset: float, sample_rate: float | None, names: Sequence[str]
) -> Any:
    """Return the whole model as a discrete-time nonlinear system, whose zero state is rest."""
    filters = _filters(blocks)
    ends = np.cumsum([len(b) - 1 for b, _ in filters.values()], dtype=int)

    def advance(x: Any, u: Any) -> tuple[Any, float]:
        state = np.array(x, dtype=float)
        parts = dict(zip(filters, np.split(state, ends), strict=False))
        signals = _signals(blocks, u[0], lambda name, drive: _filter_sample(filters[name], parts[name], drive))
        return state, offset + sum(signals[name] for name in outputs)

    source, target = (name.replace(".", "_") for name in names)  # python-control reserves the dot
    return control.nlsys(
        lambda t, x, u, params: advance(x, u)[0],
        lambda t, x, u, params: np.array([advance(x, u)[1]]),
        inputs=[source],
        outputs=[target],
        states=int(ends.max(initial=1)),  # python-control cannot step a system without states
        dt=_time_step(sample_rate),
    )


def settled(blocks: Blocks, level: float) -> Any:
    """Return the state that a constant input leaves. A filter that integrates stays at rest, and gives zero.

    A filter with the constant input x has the output y = x * sum(b) / sum(a), and z[i] = sum(b[k] x - a[k] y, k > i).
    """
    filters, parts = _filters(blocks), [np.zeros(0)]

    def settle(name: str, drive: float) -> float:
        (b, a), (*_, integrates) = filters[name], blocks[name][1]
        x, y = (0.0, 0.0) if integrates else (drive, float(drive * b.sum() / a.sum()))
        parts.append(np.cumsum((b * x - a * y)[:0:-1])[::-1])
        return y

    _signals(blocks, level, settle)
    state = np.concatenate(parts)
    return state if len(state) else np.zeros(1)


def _filters(blocks: Blocks) -> dict[str, tuple[Any, Any]]:
    """Return b and a of each filter, with its delay written out."""
    forms = {name: block for name, (_, block) in blocks.items() if not callable(block)}
    return {name: (np.pad(b, (delay, 0)), np.pad(a, (0, delay))) for name, (delay, b, a, _) in forms.items()}


def _signals(blocks: Blocks, u: float, through_filter: Callable[[str, float], float]) -> dict[str, float]:
    signals = {"u": u}
    for name, (inputs, block) in blocks.items():
        drive = sum(signals[source] for source in inputs)
        signals[name] = float(block(np.float64(drive))) if callable(block) else through_filter(name, drive)
    return signals


def _time_step(sample_rate: float | None) -> float:
    return 1 / sample_rate if sample_rate else True


def _filter_sample(block: Any, state: Any, x: float) -> float:
    """Return one output of a filter in transposed direct form II, and advance its state in place."""
    b, a = block
    held = np.append(state, 0.0)
    y = float(held[0] + b[0] * x)
    state[:] = held[1:] + b[1:] * x - a[1:] * y
    return y
