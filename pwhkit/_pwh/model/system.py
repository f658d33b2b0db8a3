"""A parallel Wiener-Hammerstein system."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import FiniteFloat, PlainSerializer, PlainValidator, WithJsonSchema

from pwhkit import _defaults
from pwhkit._errors import PluginError, PwhkitError
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._plugin.base import blame
from pwhkit._plugin.choice import resolve
from pwhkit._plugin.registry import registry
from pwhkit._schema.base import Array, Schema, as_vector
from pwhkit._schema.filter import Filter
from pwhkit._schema.kernel_set import KernelSet, kernels_of_branches
from pwhkit._schema.record import Labelled
from pwhkit._schema.sizes import whole_number

if TYPE_CHECKING:
    import xarray


def _store_nonlinearity(function: Nonlinearity) -> dict[str, Any]:
    offer = registry().origin(function)
    package = offer.package if offer else type(function).__module__
    return {"kind": function.kind, "package": package, **function.model_dump(mode="json")}


def _load_nonlinearity(stored: Any) -> Nonlinearity:
    if isinstance(stored, Nonlinearity):
        return stored
    if not isinstance(stored, Mapping) or not isinstance(stored.get("kind"), str):
        raise ValueError("expected a Nonlinearity, or a table with its 'kind'")
    fields = dict(stored)
    kind, package = fields.pop("kind"), fields.pop("package", None)
    try:
        registry().find("nonlinearity", kind)
    except PwhkitError as error:
        if isinstance(error, PluginError) or package is None:
            raise
        action = "Upgrade" if package == "pwhkit" else "Pass --plugin" if str(package).endswith(".py") else "Install"
        remedy = f"{action} {package}"
        raise PluginError(f"The nonlinearity {kind!r} needs its plugin. {remedy}. {error}") from None
    function: Nonlinearity = resolve(Nonlinearity, {**fields, "name": kind})
    return function


StoredNonlinearity = Annotated[
    Nonlinearity,
    PlainValidator(_load_nonlinearity),
    PlainSerializer(_store_nonlinearity),
    WithJsonSchema(
        {
            "type": "object",
            "properties": {"kind": {"type": "string"}, "package": {"type": "string"}},
            "required": ["kind"],
        }
    ),
]


class Branch(Schema):
    """A front filter, a static nonlinearity and a back filter, in series."""

    front: Filter
    nonlinearity: StoredNonlinearity
    back: Filter

    def simulate(self, u: Any) -> Array:
        """Return this branch's output, from rest."""
        v = self.front.apply(as_vector(u, "u"))
        with blame(self.nonlinearity):
            w = np.reshape(self.nonlinearity.value(v), v.shape)
        return self.back.apply(w)

    def rescaled(self, input_gain: float, output_gain: float) -> Branch:
        """Return the branch between two gains. They go into the nonlinearity if that can take them."""
        with blame(self.nonlinearity):
            function = self.nonlinearity.rescaled(input_gain, output_gain)
        if function is None:
            return self.replace(front=self.front.scaled(input_gain), back=self.back.scaled(output_gain))
        return self.replace(nonlinearity=function)

    def _divided(self, front_gain: float, back_gain: float) -> Branch | None:
        """Move gains from the filters into the nonlinearity, if that can take them."""
        with blame(self.nonlinearity):
            function = self.nonlinearity.rescaled(front_gain, back_gain)
        if function is None:
            return None
        front, back = self.front.scaled(1 / front_gain), self.back.scaled(1 / back_gain)
        return Branch(front=front, nonlinearity=function, back=back)


class System(Labelled):
    """y = offset + Σ back(nonlinearity(front(u))), summed over the branches."""

    branches: tuple[Branch, ...]
    offset: FiniteFloat = 0.0

    @classmethod
    def from_taps(cls, front: Any, back: Any, coefficients: Any, degrees: Sequence[int], offset: float = 0.0) -> System:
        """Build a system of FIR filters and polynomials from arrays with one row a branch."""
        if not len(front) == len(back) == len(coefficients):
            raise PwhkitError(
                f"front, back and coefficients need one row a branch, but have {len(front)}, {len(back)} "
                f"and {len(coefficients)} rows."
            )
        polynomial = {"kind": _defaults.POLYNOMIAL, "degrees": degrees}
        branches = tuple(
            Branch(
                front=Filter(b=p), nonlinearity=_load_nonlinearity({**polynomial, "coefficients": c}), back=Filter(b=q)
            )
            for p, q, c in zip(front, back, coefficients, strict=True)
        )
        return cls(branches=branches, offset=offset)

    @property
    def is_fir(self) -> bool:
        """Whether every filter is FIR."""
        return all(branch.front.is_fir and branch.back.is_fir for branch in self.branches)

    @property
    def parameter_count(self) -> int:
        """The numbers that were fitted, less the two arbitrary gains of each branch and any pure delay."""
        return 1 + sum(
            len(branch.nonlinearity.parameters())
            + sum(len(block.b) - block.delay + len(block.a) - 2 for block in (branch.front, branch.back))
            for branch in self.branches
        )

    def memory(self, tolerance: float = 1e-6) -> int:
        """Return the largest lag of the input that reaches the output; see `Filter.memory`."""
        return max((b.front.memory(tolerance) + b.back.memory(tolerance) for b in self.branches), default=0)

    def simulate(self, u: Any) -> Array:
        """Return the output for an input, from rest, in the data's own units."""
        u = as_vector(u, "u")
        y = np.full(len(u), self.offset)
        for branch in self.branches:
            y += branch.simulate(u)
        return y

    def kernels(self, memory: int | None = None) -> xarray.Dataset:
        """Return the exact Volterra kernels of a polynomial system, up to the lag `memory`."""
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

    def rescaled(self, input_gain: float, output_gain: float) -> System:
        """Return the system u ↦ output_gain · self(input_gain · u): the same model in other units."""
        branches = tuple(branch.rescaled(input_gain, output_gain) for branch in self.branches)
        return self.replace(branches=branches, offset=self.offset * output_gain)

    def shifted(self, shift: float) -> System | None:
        """Return the system u ↦ self(u + shift), once transients have died, if its kinds can express it."""
        branches, offset = [], self.offset
        for branch in self.branches:
            level = shift * branch.front.b.sum() / branch.front.a.sum()
            with blame(branch.nonlinearity):
                function = branch.nonlinearity.shifted(level)
            if function is None:
                return None
            branches.append(branch.replace(nonlinearity=function))
            offset += float(branch.nonlinearity(level)) * branch.back.b.sum() / branch.back.a.sum()
        return self.replace(branches=tuple(branches), offset=offset)

    def canonical(self) -> System:
        """Return the same model in the one scale, sign and branch order in which systems are reported.

        Each impulse response has unit energy and a positive peak, and the nonlinearity holds the gains.
        Branches are ordered by the mean delay of the front filter, then of the back filter. None of this
        depends on the data's units or on the first tap.
        """
        keyed = []
        for branch in self.branches:
            front, back = branch.front.impulse_response(), branch.back.impulse_response()
            divided = branch._divided(signed_norm(front), signed_norm(back))
            keyed.append(((_mean_delay(front), _mean_delay(back)), divided or branch))
        return self.replace(branches=tuple(branch for _, branch in sorted(keyed, key=lambda pair: pair[0])))

    def monic(self) -> System:
        """Return the same model in the paper's scale, where the first tap of every filter is 1."""
        branches = []
        for number, branch in enumerate(self.branches, start=1):
            front, back = branch.front.impulse_response(), branch.back.impulse_response()
            if any(abs(taps[0]) <= 1e-9 * np.abs(taps).max() for taps in (front, back)):
                raise PwhkitError(f"Branch {number} has a delay, so no first tap can be 1. Use canonical().")
            divided = branch._divided(front[0], back[0])
            if divided is None:
                raise PwhkitError(f"A {branch.nonlinearity.kind!r} cannot be rescaled. Define its rescaled().")
            branches.append(divided)
        return self.replace(branches=tuple(branches))


def signed_norm(taps: Array) -> float:
    """Return the norm with the sign of the peak; of peaks within 1 % of each other, the first counts."""
    size = np.abs(taps)
    peak = size.max()
    if peak == 0:
        return 1.0
    return float(np.copysign(peak * np.linalg.norm(taps / peak), taps[np.argmax(size >= 0.99 * peak)]))


def _mean_delay(taps: Array) -> float:
    energy = np.square(taps / signed_norm(taps))
    return round(float(np.arange(len(taps)) @ energy), 9)
