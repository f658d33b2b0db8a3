"""The promises of the plugins that work on kernels: estimators, initializers and backends."""

from itertools import islice
from typing import Any

import numpy as np

from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.stages.estimate import run_estimator
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.solution import Solution
from pwhkit.testing._compare import require, require_shape
from pwhkit.testing._contract import Case, Contract
from pwhkit.testing._samples import DEGREES, MEMORY, perturbed, sample_records, sample_system

_WORST_KERNEL_ERROR = 0.5  # relative: even a crude estimator does better, and a wrong scale or sign does not


class EstimatorContract(Contract):
    def cases(self) -> list[Case]:
        return [(sample_records(10_000), sum(MEMORY), degrees) for degrees in (DEGREES, (1, 2), (1,))]

    def run(self, *case: Any) -> Any:
        return run_estimator(self.plugin, *case)

    def verify(self, output: Any, *case: Any) -> None:
        """`run_estimator` has checked the degrees and shapes. Where no degree is left out, values count too."""
        if output.degrees == DEGREES:
            for degree, true in KernelSet.from_dataset(sample_system().kernels()).kernels.items():
                error = np.linalg.norm(output.kernels[degree] - true) / np.linalg.norm(true)
                require(
                    error < _WORST_KERNEL_ERROR,
                    f"its h{degree} is {error:.0%} off, on a long record with little noise.",
                )


def _problems() -> list[Problem]:
    return [Problem(sample_system().kernels(), branches=branches, memory=MEMORY) for branches in (2, 1)]


class InitializerContract(Contract):
    def cases(self) -> list[Case]:
        return [(problem,) for problem in _problems()]

    def run(self, *case: Any) -> Any:
        return [np.array(start) for start in islice(self.plugin.starts(*case, np.random.default_rng(0)), 2)]

    def verify(self, output: Any, *case: Any) -> None:
        require(output, "it yielded no start.")
        for start in output:
            require_shape(start, (case[0].size,), "its start")


class BackendContract(Contract):
    def cases(self) -> list[Case]:
        system = sample_system()
        return [
            (problem, perturbed(problem.parameters(system.replace(branches=system.branches[: problem.shape.branches]))))
            for problem in _problems()
        ]

    def declines(self, *case: Any) -> str | None:
        return super().declines(case[0])

    def run(self, *case: Any) -> Any:
        return self.plugin.solve(*case)

    def verify(self, output: Any, *case: Any) -> None:
        require(isinstance(output, Solution), f"it must return a pwhkit.Solution, not a {type(output).__name__}.")
        require_shape(output.parameters, (case[0].size,), "its solution")
        require_shape(output.history, (len(output.history),), "its history")

    def check_lowers_the_cost(self) -> None:
        problem, start = self.accepted()[0]
        before = problem.cost(start)
        after = problem.cost(self.run(problem, start).parameters)
        require(after < before, f"from a start near the solution, the cost went from {before:.3g} to {after:.3g}.")
