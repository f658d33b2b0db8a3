"""The paper's starts."""

from collections.abc import Iterator

import numpy as np

from pwhkit import Array, Blocks, Initializer, Problem


class Random(Initializer):
    """The paper's: first taps of 1, and every other tap and coefficient standard normal."""

    name = "random"

    def starts(self, problem: Problem, rng: np.random.Generator) -> Iterator[Array]:
        while True:
            front, back, coefficients = Blocks.from_flat(rng.standard_normal(problem.shape.size), problem.shape)
            front[:, 0] = back[:, 0] = 1.0
            # The problem has no units, so the draw is brought to its scale: kernels of about unit energy.
            front, back = (taps / np.linalg.norm(taps, axis=1, keepdims=True) for taps in (front, back))
            yield problem.pack(Blocks(front, back, coefficients / np.linalg.norm(coefficients)))
