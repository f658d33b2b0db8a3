"""Starts from the best linear approximation."""

from collections.abc import Iterator
from math import factorial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from pwhkit import Array, Initializer, KernelSet, Problem, wiener_kernels
from pwhkit.numerics import choose_fronts

_OPERATING_POINTS = (0.0, -1.0, 1.0)  # the input's mean, in standard deviations
_NEGLIGIBLE = 1e-10  # the kernels have an energy of 1
_KEPT_EXTREMES = 0.25  # the share that each further start keeps, or they might win every time


class Linear(Initializer):
    """Splits the zeros of the best linear approximation between the front and the back filters.

    For a Gaussian input that approximation is Σ_r γ_r P_r(z) Q_r(z), with gains γ_r that depend on the operating
    point. It is computed from the kernels at three points, so that an even nonlinearity has one too. Each start
    draws new splits, adds the two extremes (all dynamics in front, or none), and keeps the front filters that
    explain the nonlinear kernels best. With one branch and no noise, one of the splits is exact.
    """

    name = "linear"
    default_starts = 5
    splits: int = Field(32, ge=1, description="How many splits of each approximation are drawn for one start.")

    def declines(self, problem: Problem) -> str | None:
        if not _approximations(problem):
            return "the best linear approximation is zero at every operating point. Choose 'greedy'"
        return None

    def starts(self, problem: Problem, rng: np.random.Generator) -> Iterator[Array]:
        taps, responses = problem.shape.front_taps, _approximations(problem)
        factors = [_real_factors(response) for response in responses]
        extremes = [*np.eye(taps), *(window for h in responses for window in sliding_window_view(h, taps))]
        while True:
            drawn = [_draw_front(each, taps, rng) for each in factors for _ in range(self.splits)]
            yield choose_fronts(problem, np.unique([*drawn, *extremes], axis=0))
            extremes = [front for front in extremes if rng.random() < _KEPT_EXTREMES]


def _approximations(problem: Problem) -> list[Array]:
    """Return the impulse responses of the best linear approximations that are not zero."""
    kernels = {d: target / factorial(d) ** 0.5 for d, target in problem.targets.items()}
    standard = KernelSet.model_construct(kernels=kernels, input_autocovariance=problem.metric[0])
    responses = [kernels[1]] if 1 in kernels else []
    for mean in _OPERATING_POINTS:
        responses.append(wiener_kernels(standard.model_copy(update={"input_mean": mean})).kernels[1])
    within = [response[: sum(problem.memory) + 1] for response in responses]
    return [response for response in within if np.linalg.norm(response) > _NEGLIGIBLE]


def _real_factors(response: Array) -> list[Array]:
    """Return the FIR filters of first and second order whose product is the response, up to a gain."""
    delay = int(np.argmax(np.abs(response) > _NEGLIGIBLE * np.abs(response).max()))
    zeros = np.roots(response[delay:])
    sections = [np.poly([zero, zero.conjugate()] if zero.imag else [zero]).real for zero in zeros if zero.imag >= 0]
    return [np.array([0.0, 1.0])] * delay + [section / np.linalg.norm(section) for section in sections]


def _draw_front(factors: list[Array], taps: int, rng: np.random.Generator) -> Array:
    """Return the product of a random choice of factors that fills the front filter as far as it can."""
    room, chosen = taps - 1, []
    for index in rng.permutation(len(factors)):
        if len(factors[index]) - 1 <= room:
            room -= len(factors[index]) - 1
            chosen.append(index)
    front = np.ones(1)
    for index in sorted(chosen):  # one order, so that equal choices give equal filters
        front = np.convolve(front, factors[index])
    return np.pad(front, (0, room))
