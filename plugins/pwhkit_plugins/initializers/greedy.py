"""The default start: a deterministic search."""

from collections.abc import Iterator

import numpy as np

from pwhkit import Array, Initializer, Problem
from pwhkit.numerics import BranchSearch


class Greedy(Initializer):
    """Adds one branch at a time from the residual kernels, then tries shifts and replaces branches.

    The first start is deterministic. Further starts repeat the search from random filters.
    """

    name = "greedy"
    default_starts = 1

    def starts(self, problem: Problem, rng: np.random.Generator) -> Iterator[Array]:
        search = BranchSearch(problem)
        yield search.run().x
        while True:
            yield search.run(rng).x
