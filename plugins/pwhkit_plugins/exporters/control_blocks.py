"""A parallel Wiener-Hammerstein model in python-control. This file needs only numpy and control.

A branch is (front, f, back). Each filter is (b, a) in rising powers of 1/z, at one length and with a[0] = 1.
"""

from collections.abc import Callable, Sequence
from typing import Any

import control
import numpy as np

Branches = Sequence[tuple[Any, Callable[[Any], Any], Any]]


def transfer_functions(branches: Branches, sample_rate: float | None) -> list[tuple[Any, Any]]:
    """Return each branch's front and back filter as discrete-time transfer functions."""
    dt = _time_step(sample_rate)
    return [(control.tf(*front, dt), control.tf(*back, dt)) for front, _, back in branches]


def nonlinear_system(branches: Branches, offset: float, sample_rate: float | None, names: Sequence[str]) -> Any:
    """Return the whole model as a discrete-time nonlinear system, whose zero state is rest."""
    ends = np.cumsum([0] + [len(b) - 1 for front, _, back in branches for b, _ in (front, back)])

    def advance(x: Any, u: Any) -> tuple[Any, float]:
        states, y = np.split(np.array(x, dtype=float), ends[1:]), offset
        for index, (front, function, back) in enumerate(branches):
            v = _filter_sample(front, states[2 * index], u[0])
            y += _filter_sample(back, states[2 * index + 1], float(function(np.float64(v))))
        return np.concatenate(states), y

    source, target = (name.replace(".", "_") for name in names)  # python-control reserves the dot
    return control.nlsys(
        lambda t, x, u, params: advance(x, u)[0],
        lambda t, x, u, params: np.array([advance(x, u)[1]]),
        inputs=[source],
        outputs=[target],
        states=max(int(ends[-1]), 1),  # python-control cannot step a system without states
        dt=_time_step(sample_rate),
    )


def _time_step(sample_rate: float | None) -> float:
    return 1 / sample_rate if sample_rate else True


def _filter_sample(block: Any, state: Any, x: float) -> float:
    """Return one output of a filter in transposed direct form II, and advance its state in place."""
    b, a = block
    held = np.append(state, 0.0)
    y = float(held[0] + b[0] * x)
    state[:] = held[1:] + np.multiply(b[1:], x) - np.multiply(a[1:], y)
    return y
