"""Starts for stages in series."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwhkit import Filter, Graph, Node, Nonlinearity, Starter, StartTask
from pwhkit_plugins.state_space.graphs import from_graph
from pwhkit_plugins.state_space.model import StateSpace

_HIGHEST_ORDER = 10  # beyond, there are too many ways to share out the poles
_UNEVENNESS = 1.5  # a filter may get a root although it has one more than another, but not if it has two more
_STAGES = (2, 1, 2, 3)  # nonlinearities of successive starts


class Series(Starter):
    """Shares the linear model's poles and zeros out at random among filters, with saturating curves between them."""

    name = "series"
    family = StateSpace.name

    def declines(self, task: StartTask) -> str | None:
        if not task.linear.ports.is_single or task.linear.order > _HIGHEST_ORDER or not task.curves:
            return f"it takes one input, one output and up to {_HIGHEST_ORDER} states"
        return None

    def starts(self, task: StartTask, rng: np.random.Generator) -> Iterator[StateSpace]:
        from scipy.signal import ss2tf

        linear, record = task.linear, max(task.records, key=len).aligned(task.linear.delay)
        numerator, denominator = ss2tf(linear.a, linear.b, linear.c, linear.d)
        curve = max(task.curves, key=_likeness_to_tanh)
        for draw in count():
            stages = _STAGES[draw % len(_STAGES)]
            zeros, poles = (_shared(np.roots(part), stages + 1, rng) for part in (numerator[0], denominator))
            nodes, signal, source = [], record.u, "u"
            for stage, (b, a) in enumerate(zip(zeros, poles, strict=True)):
                output = Filter(b=b, a=a).apply(signal)
                is_last = stage == stages
                gain = output @ record.y / (output @ output or 1.0) if is_last else 1 / (output.std() or 1.0)
                nodes.append(Node(f"filter {stage}", Filter(b=gain * b, a=a), (source,)))
                if not is_last:
                    nodes.append(Node(source := f"curve {stage}", curve, (f"filter {stage}",)))
                    signal = curve(gain * output)
            yield from_graph(Graph(tuple(nodes), (nodes[-1].name,))).delayed(linear.delay)


def _likeness_to_tanh(curve: Nonlinearity) -> float:
    v = np.linspace(-3, 3, 61)
    return float(np.corrcoef(curve(v), np.tanh(v))[0, 1])


def _shared(roots: NDArray[Any], parts: int, rng: np.random.Generator) -> list[NDArray[Any]]:
    """Return real polynomials among which the roots are shared about evenly."""
    polynomials = [np.ones(1) for _ in range(parts)]
    for root in rng.permutation(roots[roots.imag >= 0]):
        place = int(np.argmin([len(polynomial) + rng.uniform(0, _UNEVENNESS) for polynomial in polynomials]))
        factor = np.poly([root, root.conjugate()] if root.imag else [root]).real
        polynomials[place] = np.convolve(polynomials[place], factor)
    return polynomials
