"""A few Gauss-Newton steps, for initial states, on which the output depends almost linearly."""

from collections.abc import Callable

from pwhkit._schema.base import Array


def descend(cost: Callable[[Array], float], step: Callable[[Array], Array], x: Array, tolerance: float) -> Array:
    """Follow `step`, halved until it helps, while the cost falls by more than `tolerance` of itself."""
    current = cost(x)
    for _ in range(20):
        move = step(x)
        for _ in range(12):
            if (trial := cost(x + move)) < current:
                break
            move = move / 2
        else:
            break
        x, gain, current = x + move, current - trial, trial
        if gain <= tolerance * current:
            break
    return x
