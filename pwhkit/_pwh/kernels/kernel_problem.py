"""The joint decomposition of several kernels, as a least-squares problem."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import PositiveInt
from scipy.linalg import toeplitz

from pwhkit import _defaults
from pwhkit._errors import PwhkitError
from pwhkit._numerics.precision import TINY
from pwhkit._numerics.tensors import multiply_modes
from pwhkit._plugin.choice import Choice, resolve
from pwhkit._pwh.kernels.gram import Gram, Products
from pwhkit._pwh.kernels.weights import gains_and_correlation
from pwhkit._pwh.model.constraint import Constraint, structure_memory
from pwhkit._pwh.model.structure import Blocks, Shape, Structure
from pwhkit._pwh.model.system import System
from pwhkit._pwh.model.tap_measures import signed_norm
from pwhkit._pwh.model.volterra import kernels_of_branches
from pwhkit._resources import require_memory, spend
from pwhkit._schema.base import Array, Schema
from pwhkit._schema.filter import Filter
from pwhkit._schema.kernel_set import KernelSet, as_kernel_set
from pwhkit._schema.sizes import Pair

if TYPE_CHECKING:
    import xarray

_STEP_WORK, _ENTRY_WORK = 200, 4e-5  # rough microseconds of a step: fixed, and for each parameter and kernel entry
_EXPANSION_FLOOR = 1e-7  # below this the expanded cost has too few digits left, and the residual is formed
_CANCELLATION = 1e-3  # that floor rises with the branches' own energy, once this share of it exceeds the targets'
_SAME_COST = 1e-9  # a difference that rounding can cause


class _Sizes(Schema):
    branches: PositiveInt
    memory: Pair

    @classmethod
    def _label(cls) -> str:
        return "The decomposition"


def working_values(shape: Shape, top_degree: int) -> int:
    """Return about how many floats a problem of this shape holds at its peak."""
    side = shape.front_taps + shape.back_taps - 1
    windows = shape.back_taps * shape.front_taps ** max(top_degree, 2)
    return int(5 * side**top_degree + 4 * windows + 5 * shape.size**2)


def require_room(shape: Shape, top_degree: int) -> None:
    """Refuse a problem that would not fit in memory."""
    require_memory(
        working_values(shape, top_degree),
        f"Decomposing a kernel of degree {top_degree} with branches={shape.branches} and "
        f"memory=({shape.front_taps - 1}, {shape.back_taps - 1})",
        "Use fewer branches, a shorter memory or lower degrees",
    )


class Problem:
    """Minimise ½ Σ_d ‖targets[d] − model_d(x)‖² over the parameter vector x.

    The targets are the kernels times the root of their weight, scaled to a total energy of 1. The cost is
    therefore 0.5 for an empty model and 0 for an exact one, and good parameters are of order 1, whatever
    the data's units. Each axis of the norm is weighed by `metric`.
    """

    def __init__(
        self,
        kernels: xarray.Dataset | KernelSet,
        *,
        branches: int,
        memory: tuple[int, int],
        structure: Choice = _defaults.STRUCTURE,
        weights: Mapping[int, float] | None = None,
    ) -> None:
        sizes = _Sizes(branches=branches, memory=memory)
        self._kernels = as_kernel_set(kernels)
        self.structure: Structure = resolve(Structure, structure)
        self.memory = structure_memory(self.structure, sizes.memory)
        if sum(self.memory) > self._kernels.memory:
            raise PwhkitError(
                f"Filters of memory {self.memory} need kernels of memory {sum(self.memory)}, but these have "
                f"{self._kernels.memory}. Shorten the filters or estimate longer kernels."
            )
        gains, correlation = gains_and_correlation(self._kernels, weights)
        self.degrees = tuple(gains)
        self._reshape(Shape(sizes.branches, self.memory[0] + 1, self.memory[1] + 1, len(gains)))
        weighted = {d: gain * self._kernels.kernels[d] for d, gain in gains.items()}
        metric = toeplitz(correlation)
        self.scale = float(np.sqrt(sum(np.vdot(h, multiply_modes(h, metric)) for h in weighted.values())))
        """The root of the weighted energy of the kernels, by which the targets were divided."""
        if not 0 < self.scale < np.inf:
            raise PwhkitError("The kernels are all zero, so there is nothing to decompose. Check the output.")
        self._gains = np.array(list(gains.values())) / self.scale
        self._retarget({d: kernel / self.scale for d, kernel in weighted.items()}, correlation)

    def _reshape(self, shape: Shape) -> None:
        require_room(shape, self.degrees[-1])
        self.shape = shape
        self._constraint = Constraint(self.structure, shape)
        self.size = self._constraint.size
        self._latest: tuple[bytes, Products] | None = None

    def _retarget(self, targets: dict[int, Array], correlation: Array) -> None:
        self._gram = Gram(targets, correlation, self.shape.front_taps, self.shape.back_taps)
        self.targets: Mapping[int, Array] = targets
        self.metric = self._gram.metric
        """The input's correlation between lags; the identity for a white or unknown input."""
        self.windows: Mapping[int, Array] = self._gram.windows
        """The weighted targets' diagonal blocks, (back taps, front taps, ..., front taps) for each degree."""
        for array in (*targets.values(), *self.windows.values(), self.metric):
            array.flags.writeable = False

    @cached_property
    def kernels(self) -> xarray.Dataset:
        """The kernels as they were given, in the data's units."""
        return self._kernels.to_dataset()

    def cost(self, x: Array) -> float:
        """Return half the squared misfit, relative to the kernels' energy."""
        spend(_STEP_WORK + _ENTRY_WORK * self.size * sum(target.size for target in self.targets.values()))
        at = self._products(x)
        cost = self._gram.cost(at)
        # Large branches that cancel cost the expansion digits, just as a small residual does.
        bulk = float(np.vdot(np.square(at.blocks.coefficients.T), at.coupling.diagonal(axis1=1, axis2=2)))
        if cost < _EXPANSION_FLOOR * max(1.0, _CANCELLATION * bulk):
            return 0.5 * sum(float(np.vdot(r, multiply_modes(r, self.metric))) for r in self.residuals(x).values())
        return cost

    def gradient(self, x: Array) -> Array:
        """Return the gradient of the cost."""
        return self._constraint.gradient(x, self._gram.gradient(self._products(x)))

    def normal_equations(self, x: Array) -> tuple[Array, Array]:
        """Return JᵀJ and the gradient Jᵀr. A Gauss-Newton step solves JᵀJ step = −gradient."""
        at = self._products(x)
        return self._constraint.normal_equations(x, self._gram.matrix(at), self._gram.gradient(at))

    def residuals(self, x: Array) -> dict[int, Array]:
        """Return target − model for each degree."""
        terms = [(p, q, dict(zip(self.degrees, c, strict=True))) for p, q, c in zip(*self.blocks(x), strict=True)]
        model = kernels_of_branches(terms, len(self.metric) - 1)
        return {degree: target - model[degree] for degree, target in self.targets.items()}

    def blocks(self, x: Array) -> Blocks:
        """Return the taps, and the coefficients in the scale of `targets`."""
        if np.shape(x) != (self.size,):
            raise PwhkitError(f"Expected a vector of {self.size} parameters, but got shape {np.shape(x)}.")
        return self._constraint.blocks(np.array(x, dtype=float))

    def pack(self, blocks: Blocks) -> Array:
        """Return the parameters of the nearest blocks that have the structure."""
        return self._constraint.parameters(blocks)

    def system(self, x: Array) -> System:
        """Return the system that x stands for, in the data's units."""
        front, back, coefficients = self.blocks(x)
        system = System.from_taps(front, back, coefficients / self._gains, self.degrees, self._kernels.offset)
        if not (front[:, 0].all() and back[:, 0].all()):  # such zeros are values of parameters, and no delay
            free = [
                b.replace(front=Filter.from_taps(b.front.b), back=Filter.from_taps(b.back.b)) for b in system.branches
            ]
            system = system.replace(branches=free)
        return system.replace(sample_rate=self._kernels.sample_rate)

    def parameters(self, system: System) -> Array:
        """Return the parameters nearest to a polynomial system. Filters are cut or padded to the memory."""
        series = [branch.nonlinearity.power_series() for branch in system.branches]
        if len(series) != self.shape.branches or any(terms is None for terms in series):
            kinds = ", ".join(branch.nonlinearity.kind for branch in system.branches)
            raise PwhkitError(f"Expected a system of {self.shape.branches} polynomial branches, not ({kinds}).")
        front = np.array([branch.front.impulse_response(self.shape.front_taps) for branch in system.branches])
        back = np.array([branch.back.impulse_response(self.shape.back_taps) for branch in system.branches])
        coefficients = np.array([[(terms or {}).get(d, 0.0) for d in self.degrees] for terms in series])
        given = Blocks(front, back, coefficients * self._gains)
        # A structure may be sensitive to how the gains are spread, so the given spread is the fallback.
        balanced, raw = self.pack(self._balanced(given)), self.pack(given)
        return raw if self.cost(raw) < self.cost(balanced) - _SAME_COST else balanced

    def linear_equations(self, front: Any) -> tuple[Array, Array]:
        """Return the normal equations that remain for given front filters, one system for each degree.

        The unknowns of degree d are coefficients[r, d] · back[r, j], flattened over (r, j).
        """
        front = np.atleast_2d(np.asarray(front, dtype=float))
        rest = np.zeros((len(front), self.shape.back_taps)), np.zeros((len(front), len(self.degrees)))
        return self._gram.linear_equations(self._gram.products(Blocks(front, *rest)))

    def from_fronts(self, front: Any) -> Array:
        """Return parameters with these front filters (one row a branch), and the rest fitted to them."""
        if np.shape(front) != self.shape[:2]:
            raise PwhkitError(f"Expected front filters of shape {self.shape[:2]}, but got {np.shape(front)}.")
        rest = np.ones((len(front), self.shape.back_taps)), np.ones((len(front), len(self.degrees)))
        front = self.blocks(self.pack(self._balanced(Blocks(np.asarray(front, dtype=float), *rest)))).front
        gram, right = self.linear_equations(front)
        # Degree 1 cannot tell branches apart, so it has a say in the back filters only when it is alone.
        used = slice(int(self.degrees[0] == 1 and len(self.degrees) > 1 and len(front) > 1), None)
        products = _solve(gram[used], right[used]).reshape(-1, *rest[0].shape)
        back = np.linalg.svd(products.transpose(1, 0, 2), full_matrices=False)[2][:, 0]
        at = self._products(self.pack(Blocks(front, back, rest[1])))
        coefficients = _solve(at.coupling, (at.projection * at.blocks.back).sum(axis=-1)).T
        return self.pack(at.blocks._replace(coefficients=coefficients))

    def with_branches(self, branches: int) -> Problem:
        """Return the same problem with another number of branches, cheaply."""
        other = copy.copy(self)
        other._reshape(self.shape._replace(branches=branches))
        return other

    def remainder(self, x: Array) -> Problem:
        """Return the problem of fitting one branch to what x leaves, in the same scale as this one."""
        residuals, other = self.residuals(x), self.with_branches(1)
        other._retarget(residuals, self.metric[0])
        left = {d: residuals[d] / gain for d, gain in zip(self.degrees, self._gains, strict=True)}
        other._kernels = self._kernels.model_copy(update={"kernels": left, "offset": 0.0})
        vars(other).pop("kernels", None)
        return other

    def _balanced(self, blocks: Blocks) -> Blocks:
        front, back = (np.array([[signed_norm(taps)] for taps in filters]) for filters in blocks[:2])
        coefficients = blocks.coefficients * back * front ** np.array(self.degrees)
        return Blocks(blocks.front / front, blocks.back / back, coefficients)

    def _products(self, x: Array) -> Products:
        key, latest = np.asarray(x, dtype=float).tobytes(), self._latest
        if latest is None or latest[0] != key:
            latest = self._latest = key, self._gram.products(self.blocks(x))
        return latest[1]


def _solve(grams: Array, rights: Array) -> Array:
    """Solve a stack of positive semi-definite systems, with a ridge just above rounding."""
    ridge = 1e-13 * np.trace(grams, axis1=1, axis2=2)[:, None, None] + TINY
    return np.asarray(np.linalg.solve(grams + ridge * np.eye(grams.shape[1]), rights[..., None])[..., 0])
