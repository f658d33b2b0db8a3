"""The promises of the plugins that work on records: refiners, selectors, baselines, averagers and screens."""

import json
from collections.abc import Sequence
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
from pwhkit._pwh.model.structure import Structure
from pwhkit._schema.record import Record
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

_SAMPLES = 600  # enough for the sample models, and quick to fit
_TRANSIENT = 100  # samples that are not scored
_NO_BETTER = 1.1  # of the output's standard deviation: a model that explains nothing may be a little worse by chance


class RefinerContract(Contract):
    def cases(self) -> list[Case]:
        system = sample_system()
        branches = [b.replace(front=b.front.replace(b=perturbed(b.front.b))) for b in system.branches]
        starts: list[tuple[Model, Model]] = [(system.replace(branches=branches), system)]
        if self.plugin.any_model:
            starts += [
                (true.with_parameters(perturbed(list(true.parameters().values()))), true) for true in other_models()
            ]
        return [
            (start, sample_records(_SAMPLES, true), resolve(Structure, _defaults.STRUCTURE)) for start, true in starts
        ]

    def run(self, *case: Any) -> Any:
        system, records, structure = case
        return run_refiner(
            Request.from_arguments(refiner=self.plugin, structure=structure), system, records, np.random.default_rng(0)
        )

    def verify(self, output: Any, *case: Any) -> None:
        problems = (OutputProblem(system, case[1], skip=_TRANSIENT) for system in (case[0], output.system))
        before, after = (problem.cost(problem.start) for problem in problems)
        require(after < before, f"from a start near the solution, the error went from {before:.3g} to {after:.3g}.")


class SelectorContract(Contract):
    def cases(self) -> list[Case]:
        kinds = [k for k in searchable() if k.default_selector == self.plugin.name and k.name != _defaults.MODEL]
        if kinds:  # it is another family's own search
            models = [model for model in (Loop(), *models_with_other_ports()) if kinds[0].accepts(model.ports)]
            return [(sample_records(_SAMPLES, model), Request.from_arguments(model=kinds[0])) for model in models]
        given: list[dict[str, Any]] = [{"memory": MEMORY, "degrees": DEGREES}, {"branches": 1, "memory": MEMORY}, {}]
        return [(sample_records(_SAMPLES), Request.from_arguments(**arguments)) for arguments in given]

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
        pairs = [(sample_records(_SAMPLES, model)[0], model) for model in models if self.plugin.accepts(model.ports)]
        return [((record.replace(y=50 + 10 * record.y),), model) for record, model in pairs]

    def run(self, *case: Any) -> Any:
        return self.plugin.fit(*case)

    def verify(self, output: Any, *case: Any) -> None:
        (record,) = case[0]
        require(isinstance(output, Model) and output.is_stable, f"it must return a stable Model, not {output!r:.80}.")
        modelled = require_shape(
            output.simulate(record.u), record.y.shape, "its model's output", record.ports.is_complex
        )
        rmse = np.sqrt(np.mean(np.abs(modelled - record.y)[_TRANSIENT:] ** 2, axis=0))
        share = np.max(rmse / record.y[_TRANSIENT:].std(axis=0))
        require(share < _NO_BETTER, "its model is worse than the output's mean. Is it in the records' units?")


class AveragerContract(Contract):
    def cases(self) -> list[Case]:
        return [(sample_records(2400, periods=8), 300, sum(MEMORY), 0), (sample_records(2400), None, None, 0)]

    def run(self, *case: Any) -> Any:
        return self.plugin.average(*case, ())

    def verify(self, output: Any, *case: Any) -> None:
        records, period, *_ = case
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
        hum, drift, outlier = np.sin(0.5 * time), time / len(time), 30 * (time == 700)
        spoilt = record.y + record.y.std() * (hum + drift + outlier)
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
