"""A study made ready to run: checked, with its plugins resolved and its data at hand."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._pwh.kernels.kernel_problem import Problem, require_room
from pwhkit._pwh.model.structure import Shape
from pwhkit._resources import require_memory
from pwhkit._schema.kernel_set import KernelSet, as_kernel_set, require_kernel_memory
from pwhkit._schema.record import Record
from pwhkit._study.contenders import Contenders, labels
from pwhkit._study.design import Study
from pwhkit._study.own_data import are_kernels, own_records
from pwhkit._study.records import ITERATIONS, Labels, Manifest, OwnData
from pwhkit._study.starter_plan import STARTS, selectors_for, starter_records
from pwhkit._study.user_code import code_digest, without_addresses
from pwhkit._version import __version__
from pwhkit.synthetic import Family

_ONLY_SIMULATED = ("snr_db", "samples", "filters", "delay", "weakest", "excitation", "input_mean")
_VALUES_A_RUN = 40 + 2 * len(ITERATIONS)  # in memory: its measures and its cost curve, with their copies


class Plan(NamedTuple):
    """All that a worker needs. The study's own plugin fields are not used: `contenders` has the instances."""

    manifest: Manifest
    families: list[Family]
    contenders: Contenders
    data: tuple[Record, ...] | KernelSet | None

    @classmethod
    def of(cls, study: Study, data: Any) -> "Plan":
        """Check a study, so that no mistake of the user's waits for a worker to find it."""
        plan = cls._of_starters(study, data) if study.starters else cls._of_initializers(study, data)
        size = min(math.prod(plan.manifest.shape()), 1e30)
        require_memory(size * _VALUES_A_RUN, f"The results of {size:.3g} runs", "Split the study")
        for family in plan.families:
            plan._check(family)
        return plan

    @classmethod
    def _of_starters(cls, study: Study, data: Any) -> "Plan":
        records, contenders = starter_records(study, data), Contenders.of(study)
        contenders = contenders._replace(selectors=selectors_for(study, contenders.starters, records))
        manifest = Manifest(
            format_version=2,
            study=_as_stored(study.replace(systems=1), contenders),
            data=_described(records),
            labels=Labels(
                estimator=("none",),
                initializer=labels([[plugin] for plugin in contenders.starters]),
                backend=labels([[plugin] for plugin in contenders.selectors]),
            ),
            starts=(study.starts or STARTS,) * len(contenders.starters),
            code=_code(contenders),
        )
        return cls(manifest, [], contenders, records)

    @classmethod
    def _of_initializers(cls, study: Study, data: Any) -> "Plan":
        if study.selectors:
            raise PwhkitError(
                "Selectors are compared in a study of starters. Name the starters too, or leave them out."
            )
        own: tuple[Record, ...] | KernelSet | None = None
        if data is not None:
            own = as_kernel_set(data) if are_kernels(data) else own_records(data)
            study = _for_own_data(study, own)
        contenders = Contenders.of(study)
        unnamed = "given" if isinstance(own, KernelSet) else "auto"
        manifest = Manifest(
            study=_as_stored(study, contenders),
            data=None if own is None else _described(own),
            labels=Labels(
                estimator=labels([[plugin] for plugin in contenders.estimators]) or (unnamed,),
                initializer=labels([[plugin] for plugin in contenders.initializers]),
                backend=labels(contenders.backends),
            ),
            starts=tuple(study.starts or initializer.default_starts for initializer in contenders.initializers),
            code=_code(contenders),
        )
        return cls(manifest, study.families(), contenders, own)

    def problem(self, family: Family, kernels: KernelSet) -> Problem:
        """Return the problem that contenders get."""
        structure, weights = self.contenders.structure, self.manifest.study.weights
        return Problem(kernels, branches=family.branches, memory=family.memory, structure=structure, weights=weights)

    def _check(self, family: Family) -> None:
        if isinstance(self.data, KernelSet):
            self.problem(family, self.data)
            return
        memory, weights = sum(family.memory), self.manifest.study.weights
        require_kernel_memory(memory, family.degrees)
        shape = Shape(family.branches, family.memory[0] + 1, family.memory[1] + 1, len(family.degrees))
        require_room(shape, family.degrees[-1])
        samples = family.samples if self.data is None else min(map(len, self.data))
        if samples <= memory + 1:
            raise PwhkitError(f"Too few samples: {samples}, for a memory of {memory}. Use more, or shorter filters.")
        if weights is not None and (set(weights) != set(family.degrees) or not any(weights.values())):
            raise PwhkitError(f"weights needs a number for each of the degrees {family.degrees}, not all zero.")
        if self.data is None:
            require_memory(8 * samples, f"A record of {samples} samples", "Ask for fewer")
            family.system()  # raises if the sizes do not fit together


def _as_stored(study: Study, contenders: Contenders) -> Study:
    """Return the study with each plugin as a table of its name and options."""
    return Study.model_validate_json(without_addresses(study.replace(**contenders._asdict()).model_dump_json()))


def _for_own_data(study: Study, data: tuple[Record, ...] | KernelSet) -> Study:
    usual = Study()
    idle = [name for name in _ONLY_SIMULATED if getattr(study, name) != getattr(usual, name)]
    idle += ["systems"] if study.systems not in (1, usual.systems) else []
    if idle:
        raise PwhkitError(f"{', '.join(idle)} can be set for simulated systems only, not your own data. Leave it out.")
    needed = ("branches", "memory") if isinstance(data, KernelSet) else ("branches", "memory", "degrees")
    if missing := [name for name in needed if name not in study.model_fields_set]:
        raise PwhkitError(f"A study of your own data needs the model's sizes. Give {' and '.join(missing)}.")
    if not isinstance(data, KernelSet):
        return study.replace(systems=1)
    if study.estimators:
        raise PwhkitError("Kernels were given, so there is nothing to estimate. Leave out the estimators.")
    if study.degrees not in (data.degrees, usual.degrees):
        raise PwhkitError(f"The kernels have degrees {data.degrees}, not {study.degrees}. Leave out degrees.")
    return study.replace(systems=1, degrees=data.degrees)


def _described(data: tuple[Record, ...] | KernelSet) -> OwnData:
    arrays: list[Any]
    if isinstance(data, KernelSet):
        arrays = [data.offset, *(data.kernels[degree] for degree in data.degrees), data.input_autocovariance]
    else:
        arrays = [signal for record in data for signal in (record.u, record.y)]
    digest = hashlib.sha256()
    for array in arrays:
        kind = "<c16" if np.iscomplexobj(array) else "<f8"
        digest.update(f"{np.shape(array)}".encode() + np.asarray(array, dtype=kind).tobytes())
    if isinstance(data, KernelSet):
        return OwnData(kind="kernels", sha256=digest.hexdigest(), samples=data.samples)
    return OwnData(kind="records", sha256=digest.hexdigest(), samples=sum(map(len, data)))


def _code(contenders: Contenders) -> dict[str, str]:
    digests: dict[str, set[str]] = {"pwhkit": {__version__}}
    for plugin in contenders.plugins():
        digests.setdefault(f"{plugin.role} {plugin.name}", set()).add(code_digest(plugin))
    return {name: " ".join(sorted(found)) for name, found in digests.items()}
