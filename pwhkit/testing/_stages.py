"""The promises of the plugins that compute a stage of the pipeline."""

import json
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from pwhkit import _defaults
from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._fitting.refinement import Fit
from pwhkit._model.model import Model
from pwhkit._pipeline.families import searchable
from pwhkit._pipeline.refine import run_refiner
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.roles import Averaged
from pwhkit._pipeline.screening import screened_fit
from pwhkit._plugin.choice import resolve
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.model.structure import Structure
from pwhkit._pwh.stages.estimate import run_estimator
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.record import Record
from pwhkit._schema.solution import Solution
from pwhkit._schema.verdict import Finding
from pwhkit.testing._compare import require, require_shape
from pwhkit.testing._contract import Case, Contract
from pwhkit.testing._samples import (
    DEGREES,
    MEMORY,
    Loop,
    models_with_other_ports,
    other_models,
    perturbed,
    sample_records,
    sample_system,
)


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
        starts: list[tuple[Model, Model]] = [(system.replace(branches=branches), system)]
        if self.plugin.any_model:
            starts += [
                (true.with_parameters(perturbed(list(true.parameters().values()))), true) for true in other_models()
            ]
        return [(start, sample_records(600, true), resolve(Structure, _defaults.STRUCTURE)) for start, true in starts]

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
        kinds = [k for k in searchable() if k.default_selector == self.plugin.name and k.name != _defaults.MODEL]
        if kinds:  # it is another family's own search
            models = [model for model in (Loop(), *models_with_other_ports()) if kinds[0].accepts(model.ports)]
            return [(sample_records(600, model), Request.from_arguments(model=kinds[0])) for model in models]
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
            require_shape(fit.system.simulate(record.u), record.y.shape, "its model's output", record.ports.is_complex)
        system = output[-1].system
        kept = request.branches is None or request.branches == len(system.branches)
        require(kept, "it changed the number of branches that was given.")
        error = np.std(system.simulate(record.u) - record.y)
        require(error < record.y.std(), "its model explains nothing of the output. Is it in the records' units?")


class BaselineContract(Contract):
    def cases(self) -> list[Case]:
        models = [sample_system(), *other_models(), *models_with_other_ports()]
        pairs = [(sample_records(600, model)[0], model) for model in models if self.plugin.accepts(model.ports)]
        return [((record.replace(y=50 + 10 * record.y),), model) for record, model in pairs]

    def run(self, *case: Any) -> Any:
        return self.plugin.fit(*case)

    def verify(self, output: Any, *case: Any) -> None:
        (record,) = case[0]
        require(isinstance(output, Model) and output.is_stable, f"it must return a stable Model, not {output!r:.80}.")
        modelled = require_shape(
            output.simulate(record.u), record.y.shape, "its model's output", record.ports.is_complex
        )
        share = np.max(np.sqrt(np.mean(np.abs(modelled - record.y)[100:] ** 2, axis=0)) / record.y[100:].std(axis=0))
        require(share < 1.1, "its model is worse than the output's mean. Is it in the records' units?")


class AveragerContract(Contract):
    def cases(self) -> list[Case]:
        return [(sample_records(2400, periods=8), 300, sum(MEMORY), 0), (sample_records(2400), None, None, 0)]

    def run(self, *case: Any) -> Any:
        return self.plugin.average(*case, ())

    def verify(self, output: Any, *case: Any) -> None:
        records, period = case[:2]
        if period is None:
            require(output is None, "it must return None for an input that does not repeat.")
            return
        require(isinstance(output, Averaged) and output.records, f"it must return an Averaged, not {output!r:.80}.")
        before, after = _noise_variance(records), _noise_variance(output.records)
        require(after < before, f"the variance of the noise went from {before:.3g} to {after:.3g}.")
        stated = before if output.noise_variance is None else output.noise_variance
        require(0.5 < stated / before < 2, f"its noise_variance is {stated:.3g}, but a sample's is {before:.3g}.")


def _noise_variance(records: Sequence[Record]) -> float:
    errors = [(record.y - sample_system().simulate(record.u))[sum(MEMORY) :] for record in records]
    return float(np.mean(np.square(np.concatenate(errors))))


class ScreenContract(Contract):
    def cases(self) -> list[Case]:
        (record,) = sample_records(1500)
        time = np.arange(len(record))
        spoilt = record.y + record.y.std() * (np.sin(0.5 * time) + time / len(time) + 30 * (time == 700))
        return [(record,), (record.replace(y=spoilt),), (record[:20],)]

    def declines(self, *case: Any) -> str | None:
        return None

    def run(self, *case: Any) -> Any:
        request = Request.from_arguments(model=sample_system(), screens=["none", self.plugin])
        repairs = screened_fit(case, request, lambda _: None).repairs.values()
        return [(repair.finding, repair.spec()) for repair in repairs if repair]

    def verify(self, output: Any, *case: Any) -> None:
        for finding, done in output:
            require(isinstance(finding, Finding) and finding.reason, "its repair must hold a Finding with a reason.")
            require(json.loads(json.dumps(done, default=repr)) == done, "its repair cannot be stored in a recipe.")

    def check_a_clean_record_has_no_flaw(self) -> None:
        found = self.run(*self.cases()[0])
        require(not found, f"it finds a flaw in a clean record: {found and found[0][0]}")
