"""A parallel Wiener-Hammerstein system."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, FiniteFloat, PositiveInt, model_validator

from pwhkit import _defaults
from pwhkit._errors import PwhkitError
from pwhkit._model.evidence import Evidence
from pwhkit._model.graph import Wiring
from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity, can_rescale
from pwhkit._plugin.base import blame
from pwhkit._pwh.model.constant_rate import is_rate, rate_blocks
from pwhkit._pwh.model.findings import branch_findings
from pwhkit._pwh.model.structure import Structure
from pwhkit._pwh.model.structured_taps import StructuredTaps, apply_structure
from pwhkit._pwh.model.tap_measures import mean_delay, signed_norm
from pwhkit._pwh.model.volterra import kernels_of_branches
from pwhkit._schema.base import Array, Schema, optional
from pwhkit._schema.filter import Filter
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.sizes import whole_number
from pwhkit._schema.verdict import Finding

if TYPE_CHECKING:
    import xarray


_GROUP_ORDER = {"front.b": 0, "back.b": 1, "nonlinearity": 2, "front.a": 3, "back.a": 4}
_ZERO_TAP = 1e-9  # of the largest tap: a smaller one is rounding


class Branch(Schema):
    """A front filter, a static nonlinearity and a back filter, in series."""

    front: Filter
    nonlinearity: Nonlinearity
    back: Filter

    def simulate(self, u: Any) -> Array:
        """Return this branch's output, from rest."""
        return System(branches=(self,)).simulate(u)

    def rescaled(self, input_gain: float, output_gain: float) -> Branch:
        """Return the branch between two gains. They go into the nonlinearity if that can take them."""
        with blame(self.nonlinearity):
            function = self.nonlinearity.rescaled(input_gain, output_gain)
        if function is None:
            return self.replace(front=self.front.scaled(input_gain), back=self.back.scaled(output_gain))
        return self.replace(nonlinearity=function)

    @property
    def _is_rate(self) -> bool:
        return is_rate(self.nonlinearity, self.back)

    def _responses(self) -> tuple[Array, Array]:
        """Return the impulse responses that set the scale: those of the filters without their integrators."""
        return self.front.without_integrators().impulse_response(), self.back.without_integrators().impulse_response()

    def _divided(self, front_gain: float, back_gain: float) -> Branch | None:
        """Move gains from the filters into the nonlinearity, if that can take them."""
        with blame(self.nonlinearity):
            function = self.nonlinearity.rescaled(front_gain, back_gain)
        if function is None:
            return None
        front, back = self.front.scaled(1 / front_gain), self.back.scaled(1 / back_gain)
        return Branch(front=front, nonlinearity=function, back=back)


class System(Model):
    """y = offset + Σ back(nonlinearity(front(u))), summed over the branches."""

    name = _defaults.MODEL
    default_selector = _defaults.SELECTOR
    advice = "Try more branches, a longer memory or a richer nonlinearity, or leave the sizes to be chosen."

    branches: tuple[Branch, ...]
    offset: FiniteFloat = 0.0
    delay: int = Field(0, exclude_if=lambda delay: delay >= 0)
    """The delay that all branches share. The front filters hold a positive one, and show it as leading zeros."""
    free_parameters: PositiveInt | None = optional()
    """The `parameter_count` under the structure that the system was fitted with, if that constrains it."""

    @model_validator(mode="after")
    def _share_delay(self) -> Self:
        if self.delay >= 0:
            shown = min((branch.front.delay for branch in self.branches), default=0)
            if self.delay > shown:
                vars(self)["branches"] = _later(self.branches, self.delay - shown)
            vars(self)["delay"] = max(self.delay, shown) if self.branches else 0
        return self

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed. New branches bring their own delay."""
        if "delay" in changes and "branches" not in changes:
            delay = whole_number(changes["delay"], "delay", least=None)
            changes |= {"branches": _later(self.branches, max(delay, 0) - max(self.delay, 0)), "delay": min(delay, 0)}
        changed = super().replace(**{"delay": min(self.delay, 0)} | changes)
        if self.free_parameters and _sizes(changed) != _sizes(self):
            return changed.model_copy(update={"free_parameters": None})
        return changed

    @classmethod
    def from_taps(cls, front: Any, back: Any, coefficients: Any, degrees: Sequence[int], offset: float = 0.0) -> Self:
        """Build a system of FIR filters and polynomials from arrays with one row a branch."""
        if not len(front) == len(back) == len(coefficients):
            raise PwhkitError(
                f"front, back and coefficients need one row a branch, but have {len(front)}, {len(back)} "
                f"and {len(coefficients)} rows."
            )
        polynomial = {"kind": _defaults.POLYNOMIAL, "degrees": degrees}
        branches = tuple(
            Branch(front=Filter(b=p), nonlinearity={**polynomial, "coefficients": c}, back=Filter(b=q))
            for p, q, c in zip(front, back, coefficients, strict=True)
        )
        return cls(branches=branches, offset=offset)

    @property
    def is_fir(self) -> bool:
        """Whether every filter is FIR."""
        return all(branch.front.is_fir and branch.back.is_fir for branch in self.branches)

    @property
    def parameter_count(self) -> int:
        """The numbers that were fitted, less any pure delay and the gains that a filter and its nonlinearity trade."""
        if self.free_parameters or self._defines("simulate"):
            return self.free_parameters or super().parameter_count
        return 1 + sum(map(sum, _sizes(self))) - 2 * sum(can_rescale(b.nonlinearity) for b in self.branches)

    def wiring(self) -> Wiring:
        """Return the three blocks of each branch in series, and the branches in parallel."""
        wiring: dict[str, str | list[str]] = {}
        for index in range(len(self.branches)):
            front, function, back = (f"branches[{index}].{block}" for block in Branch.model_fields)
            wiring |= {front: "u", function: front, back: function}
        return wiring | {"y": list(wiring)[2::3]}

    def describe(self) -> str:
        count = sum(not branch._is_rate for branch in self.branches)
        return f"{count} branch{'es' * (count != 1)}" + " and a constant rate" * (count < len(self.branches))

    def label(self, path: str) -> str:
        index, block = path.removeprefix("branches[").split("].")
        number = int(index) + 1
        return (
            f"branch {number}'s nonlinearity" if block == "nonlinearity" else f"the {block} filter of branch {number}"
        )

    def table(self) -> list[tuple[str, ...]]:
        rows = [
            (str(number), branch.front.describe(), branch.nonlinearity.describe(), branch.back.describe())
            for number, branch in enumerate(self.branches, start=1)
        ]
        return [("branch", "front filter", "nonlinearity", "back filter"), *rows]

    def findings(self, evidence: Evidence) -> Iterator[Finding]:
        driven = takewhile(lambda branch: not branch._is_rate, self.branches)  # a constant rate comes last
        return branch_findings(
            [(b.front.without_integrators(), b.back.without_integrators()) for b in driven], evidence
        )

    @property
    def _shift(self) -> int:
        return min(self.delay, 0)

    @staticmethod
    def _group_rank(group: str) -> int:
        """Every front `b`, back `b`, nonlinearity, front `a` and back `a`: for FIR filters, `Blocks.flat()`."""
        return _GROUP_ORDER.get(group.partition("].")[2], len(_GROUP_ORDER))

    def _under(self, structure: Structure) -> tuple[Self, StructuredTaps | None]:
        blocks = [(branch.front, branch.nonlinearity, branch.back) for branch in self.branches]
        filters, tie = apply_structure(structure, blocks, self.offset)
        if tie is None:
            return self, None
        pairs = zip(self.branches, filters, strict=True)
        return self.replace(branches=[b.replace(front=front, back=back) for b, (front, back) in pairs]), tie

    def _counted(self, structure: Structure) -> Self:
        tie = None if structure.unconstrained else self._under(structure)[1]
        rescalable = [can_rescale(branch.nonlinearity) for branch in self.branches]
        return self.model_copy(update={"free_parameters": tie and tie.count(rescalable)})

    def kernels(self, memory: int | None = None) -> xarray.Dataset:
        """Return the exact Volterra kernels of a polynomial system, up to the lag `memory`."""
        if self.delay < 0:
            raise PwhkitError(f"Kernels have no negative lags. Take those of system.delayed({-self.delay}).")
        if any(branch.front.integrators or branch.back.integrators for branch in self.branches):
            raise PwhkitError("The kernels of an integrator never end. Identify the differenced output to get some.")
        terms = []
        for branch in self.branches:
            series = branch.nonlinearity.power_series()
            if series is None:
                raise PwhkitError(
                    f"Only polynomial systems have exact kernels, and this one holds a "
                    f"{branch.nonlinearity.kind!r}. Identify with degrees given, or use estimate_kernels."
                )
            terms.append((branch.front.impulse_response(), branch.back.impulse_response(), series))
        kernels = kernels_of_branches(terms, self.memory() if memory is None else whole_number(memory, "memory"))
        offset = self.offset + float(kernels.pop(0, 0.0))
        return KernelSet(kernels=kernels, offset=offset, sample_rate=self.sample_rate).to_dataset()

    def rescaled(self, input_gain: float, output_gain: float) -> Self:
        """Return the system u ↦ output_gain · self(input_gain · u): the same model in other units."""
        branches = tuple(branch.rescaled(input_gain, output_gain) for branch in self.branches)
        return self.replace(branches=branches, offset=self.offset * output_gain)

    def shifted(self, shift: float) -> Self | None:
        """Return the system u ↦ self(u + shift), once transients have died, if its kinds can express it."""
        rate = self.branches[-1] if self.branches and self.branches[-1]._is_rate else None
        count = rate.back.integrators if rate else 0
        branches, offset = [], 0.0
        for branch in self.branches[:-1] if rate else self.branches:
            if branch.front.integrators or branch.back.integrators != count:
                return None
            level = shift * branch.front.dc_gain
            with blame(branch.nonlinearity):
                function = branch.nonlinearity.shifted(level)
            if function is None:
                return None
            branches.append(branch.replace(nonlinearity=function))
            offset += float(branch.nonlinearity(level)) * branch.back.without_integrators().dc_gain
        if rate is None:
            return self.replace(branches=tuple(branches), offset=self.offset + offset)
        offset += float(rate.nonlinearity(0.0)) * rate.back.without_integrators().dc_gain
        return self.replace(branches=(*branches, Branch(**rate_blocks(offset, count, rate.front.delay))))

    def integrated(self, count: int = 1) -> Self:
        """Return the system followed by `count` running sums. Its offset becomes a last branch: a constant rate."""
        branches = [branch.replace(back=branch.back.integrated(count)) for branch in self.branches]
        if self.offset and count:
            branches.append(Branch(**rate_blocks(self.offset, count, max(self.delay, 0))))
        return self.replace(branches=tuple(branches), offset=0.0) if count else self

    def canonical(self) -> Self:
        """Return the same model in the one scale, sign and branch order in which systems are reported.

        Each impulse response has unit energy and a positive peak, and the nonlinearity holds the gains.
        Branches are ordered by the mean delay of the front filter, then of the back filter. None of this
        depends on the data's units or on the first tap. Integrators are left out, and a constant rate comes last.
        """
        keyed = []
        for branch in self.branches:
            front, back = branch._responses()
            divided = branch._divided(signed_norm(front), signed_norm(back))
            monic = branch.replace(front=branch.front.scaled(1.0), back=branch.back.scaled(1.0))
            keyed.append(((branch._is_rate, mean_delay(front), mean_delay(back)), divided or monic))
        return self.replace(branches=tuple(branch for _, branch in sorted(keyed, key=lambda pair: pair[0])))

    def monic(self) -> Self:
        """Return the same model in the paper's scale, where the first tap of every filter is 1."""
        branches = []
        for number, branch in enumerate(self.branches, start=1):
            front, back = branch._responses()
            if any(abs(taps[0]) <= _ZERO_TAP * np.abs(taps).max() for taps in (front, back)):
                raise PwhkitError(f"Branch {number} has a delay, so no first tap can be 1. Use canonical().")
            divided = branch._divided(front[0], back[0])
            if divided is None:
                raise PwhkitError(f"A {branch.nonlinearity.kind!r} cannot be rescaled. Define its rescaled().")
            branches.append(divided)
        return self.replace(branches=tuple(branches))


def _later(branches: Sequence[Branch], samples: int) -> tuple[Branch, ...]:
    return tuple(branch.replace(front=branch.front.delayed(samples)) for branch in branches)


def _sizes(system: System) -> list[tuple[int, ...]]:
    """Return the number of coefficients in each block of each branch, in no particular order of the branches."""

    def coefficients(block: Filter) -> int:
        return len(block.taps) + len(block.a) - 1 - block.integrators

    return sorted(
        (len(branch.nonlinearity.parameters()), coefficients(branch.front), coefficients(branch.back))
        for branch in system.branches
    )
