"""The promises of the plugins that compute a stage of the pipeline."""

from itertools import islice
from typing import Any

import numpy as np

from pwhkit import _defaults
from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._fitting.refinement import Fit
from pwhkit._pipeline.refine import run_refiner
from pwhkit._pipeline.request import Request
from pwhkit._plugin.choice import resolve
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.model.structure import Structure
from pwhkit._pwh.stages.estimate import run_estimator
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.solution import Solution
from pwhkit.testing._compare import require, require_shape
from pwhkit.testing._contract import Case, Contract
from pwhkit.testing._samples import DEGREES, MEMORY, perturbed, sample_records, sample_system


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
                require(error < 0.5, f"its h{degree} is {error:.0%} off, on a long record with little noise.")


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


class RefinerContract(Contract):
    def cases(self) -> list[Case]:
        system = sample_system()
        branches = [b.replace(front=b.front.replace(b=perturbed(b.front.b))) for b in system.branches]
        return [(system.replace(branches=branches), sample_records(600), resolve(Structure, _defaults.STRUCTURE))]

    def run(self, *case: Any) -> Any:
        system, records, structure = case
        return run_refiner(
            Request.from_arguments(refiner=self.plugin, structure=structure), system, records, np.random.default_rng(0)
        )

    def verify(self, output: Any, *case: Any) -> None:
        problems = (OutputProblem(system, case[1], skip=100) for system in (case[0], output.system))
        before, after = (problem.cost(problem.start) for problem in problems)
        require(after < before, f"from a start near the solution, the error went from {before:.3g} to {after:.3g}.")


class SelectorContract(Contract):
    def cases(self) -> list[Case]:
        given: list[dict[str, Any]] = [{"memory": MEMORY, "degrees": DEGREES}, {"branches": 1, "memory": MEMORY}, {}]
        return [(sample_records(600), Request.from_arguments(**arguments)) for arguments in given]

    def accepted(self) -> list[Case]:
        return super().accepted()[:1]  # a search is slow

    def run(self, *case: Any) -> Any:
        kept: list[Any] = []
        chosen = self.plugin.select(*case, kept.append)
        return [*kept, chosen]

    def verify(self, output: Any, *case: Any) -> None:
        (record,), request = case
        for fit in output:
            require(isinstance(fit, Fit), f"it must keep and return a pwhkit.Fit, not a {type(fit).__name__}.")
            require_shape(fit.system.simulate(record.u), record.y.shape, "its model's output")
        system = output[-1].system
        require(request.branches in (None, len(system.branches)), "it changed the number of branches that was given.")
        error = np.std(system.simulate(record.u) - record.y)
        require(error < record.y.std(), "its model explains nothing of the output. Is it in the records' units?")
