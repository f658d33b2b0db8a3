"""Starts from a system that is already known."""

from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from pwhkit import Array, Blocks, Filter, Initializer, Problem, System, load
from pwhkit.numerics import block_step, parameter_groups, propose_branches


class Warm(Initializer):
    """The filters of a given system, optionally perturbed, with the coefficients fitted to the kernels.

    Only the filters are taken, so the system may have other units, degrees or kinds of nonlinearity, and the
    kernels may be Wiener kernels. Filters are cut or padded to the memory. Branches that the system lacks are
    proposed from what it leaves unexplained.
    """

    name = "warm"
    system: System | None = Field(None, description="A System, its JSON form, or the path of a model file.")
    perturbation: float = Field(
        0.0,
        ge=0,
        allow_inf_nan=False,
        description="The size of the noise added to each filter in every start, relative to the filter's own.",
    )

    @field_validator("system", mode="before")
    @classmethod
    def _read(cls, given: Any) -> Any:
        """Keep the system itself, so that a recipe still holds when the file is overwritten or moved."""
        if isinstance(given, str | PathLike):
            given = load(given)
        return given.get("system", given) if isinstance(given, Mapping) else getattr(given, "system", given)

    def declines(self, problem: Problem) -> str | None:
        if self.system is None or not self.system.branches:
            return "it needs a system with a branch to start from. Give one, as in warm:system=model.json"
        if len(self.system.branches) > problem.shape.branches:
            return (
                f"its system has {len(self.system.branches)} branches, and only {problem.shape.branches} are "
                "asked for. Ask for as many, or drop some from the system"
            )
        return None

    def starts(self, problem: Problem, rng: np.random.Generator) -> Iterator[Array]:
        assert self.system is not None
        # The kernels may have been estimated with all or part of the system's delay taken out.
        delay, taps = max(self.system.delay, 0), problem.shape.front_taps
        options = [_filters(problem, self.system.delayed(-out)) for out in range(max(delay - taps + 1, 0), delay + 1)]
        front, back = min(options, key=lambda pair: problem.cost(_fitted(problem, *pair)) if delay else 0.0)
        while True:
            yield _fitted(problem, self._perturbed(front, rng), self._perturbed(back, rng))
            if not self.perturbation:
                return

    def _perturbed(self, filters: Array, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal(filters.shape)
        return np.asarray(filters + self.perturbation * noise / np.linalg.norm(noise, axis=1, keepdims=True))


def _filters(problem: Problem, system: System) -> tuple[Array, Array]:
    front = np.array([_unit_taps(branch.front, problem.shape.front_taps) for branch in system.branches])
    return front, np.array([_unit_taps(branch.back, problem.shape.back_taps) for branch in system.branches])


def _unit_taps(block: Filter, count: int) -> Array:
    """Return the first taps with a norm of 1: those after the delay, if the filter has no response before."""
    taps = (block.delayed(-block.delay) if block.delay >= count else block).impulse_response(count)
    taps = taps if taps.any() else np.ones(count)
    return taps / float(np.linalg.norm(taps))


def _fitted(problem: Problem, front: Array, back: Array) -> Array:
    """Return parameters with these filters, the best coefficients, and as many branches as the problem has."""
    sized = problem.with_branches(len(front))
    x = sized.pack(Blocks(front, back, np.zeros((len(front), problem.shape.coefficients))))
    if len(coefficients := parameter_groups(sized).coefficients):
        x = x + block_step(sized, x, coefficients)
    if len(front) == problem.shape.branches:
        return x
    added = propose_branches(sized.remainder(x), 1)[0]
    return _fitted(problem, np.vstack([front, added.front]), np.vstack([back, added.back]))
