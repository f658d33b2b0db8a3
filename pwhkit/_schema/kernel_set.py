"""Volterra kernels, and their form as an xarray Dataset."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, FiniteFloat, PositiveInt, model_validator

from pwhkit._errors import PwhkitError
from pwhkit._resources import require_memory
from pwhkit._schema.base import Schema, Tensor, Vector, as_array

if TYPE_CHECKING:
    import xarray

KERNEL_FORMAT_VERSION = 1
KERNEL_COPIES = 5
"""How many arrays of a kernel's size are held at once while it is checked and worked on."""
_ASYMMETRY = 1e-6  # of the largest entry: what storing a symmetric kernel in single precision may leave


class KernelSet(Schema):
    """Symmetric kernels by degree: y(t) = offset + Σ_d Σ_lags h_d(lags) u(t − lag1) ⋯ u(t − lagd).

    This is the checked form of the Dataset that flows between plugins. Every field but `kernels` and
    `offset` is one of the Dataset's `attrs`.
    """

    kernels: dict[PositiveInt, Tensor]
    offset: FiniteFloat = 0.0
    noise_variance: Annotated[float, Field(ge=0)] | None = None
    input_mean: FiniteFloat | None = None
    input_autocovariance: Vector | None = None
    """Of the input that the kernels were estimated with, at lags 0 to `memory`. It weighs the cost."""
    samples: int | None = None
    sample_rate: Annotated[float, Field(gt=0)] | None = None
    estimator: str | None = None
    estimator_options: str | None = None
    """As JSON text."""
    pwhkit_version: str | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.kernels:
            raise PwhkitError("There are no kernels. Expected variables named h1, h2, h3 and so on.")
        side = max(max(kernel.shape, default=1) for kernel in self.kernels.values())
        for degree, kernel in self.kernels.items():
            if kernel.shape != (side,) * degree or not side:
                raise PwhkitError(f"The kernel h{degree} must have shape {(side,) * degree}, not {kernel.shape}.")
            # One swap and one rotation generate every permutation of the lags.
            if degree > 1 and any(
                np.abs(kernel - other).max() > _ASYMMETRY * np.abs(kernel).max()
                for other in (kernel.swapaxes(0, 1), np.moveaxis(kernel, 0, -1))
            ):
                raise PwhkitError(f"The kernel h{degree} is not symmetric. Average it over the orders of its lags.")
        covariance = self.input_autocovariance
        if covariance is not None and (len(covariance) < side or covariance[0] <= 0):
            raise PwhkitError(f"input_autocovariance needs {side} lags and a positive variance. Mend or drop it.")
        return self

    @property
    def degrees(self) -> tuple[int, ...]:
        """The degrees present, in rising order."""
        return tuple(sorted(self.kernels))

    @property
    def memory(self) -> int:
        """The largest lag."""
        return len(self.kernels[self.degrees[0]]) - 1

    @classmethod
    def from_dataset(cls, dataset: xarray.Dataset) -> KernelSet:
        """Check a Dataset of `h0`, `h1(lag1)`, `h2(lag1, lag2)`, ... and return its content."""
        if not hasattr(dataset, "data_vars"):
            raise PwhkitError(f"Kernels must be an xarray.Dataset of h1, h2, ..., not a {type(dataset).__name__}.")
        version = dataset.attrs.get("format_version", KERNEL_FORMAT_VERSION)
        if not np.array_equal(version, KERNEL_FORMAT_VERSION):
            raise PwhkitError(
                f"These kernels have format version {version}, and this pwhkit reads version "
                f"{KERNEL_FORMAT_VERSION}. Upgrade pwhkit."
            )
        kernels = {}
        for name, variable in dataset.data_vars.items():
            if re.fullmatch(r"h\d+", str(name)):
                for lag in variable.dims:
                    if lag in dataset.coords and _is_unordered(dataset[lag].values):
                        raise PwhkitError(f"{lag} must count up from 0 in even steps. Reindex the kernels.")
                kernels[int(str(name)[1:])] = as_array(variable.values, f"The kernel {name}")
        offset = kernels.pop(0, np.zeros(()))
        if offset.size != 1:
            raise PwhkitError(f"h0 must be a scalar, but has shape {offset.shape}.")
        attrs = {key: value for key, value in dataset.attrs.items() if key in cls._attributes()}
        return cls(kernels=kernels, offset=offset.item(), **attrs)

    def to_dataset(self) -> xarray.Dataset:
        """Return the kernels as a Dataset that round-trips through netCDF."""
        import xarray

        lags = [f"lag{axis}" for axis in range(1, self.degrees[-1] + 1)]
        variables: dict[str, Any] = {f"h{d}": (lags[:d], self.kernels[d].copy()) for d in self.degrees}
        attrs = {key: getattr(self, key) for key in self._attributes() if getattr(self, key) is not None}
        return xarray.Dataset(
            {"h0": self.offset, **variables},
            coords={lag: np.arange(self.memory + 1) for lag in lags},
            attrs={"format_version": KERNEL_FORMAT_VERSION, **attrs},
        )

    @classmethod
    def _attributes(cls) -> list[str]:
        return [name for name in cls.model_fields if name not in ("kernels", "offset")]


def _is_unordered(lags: Any) -> bool:
    if lags.dtype.kind not in "iuf" or len(lags) < 2:
        return False
    return not (lags[1] > 0 and np.allclose(lags / lags[1], np.arange(len(lags))))


def as_kernel_set(kernels: xarray.Dataset | KernelSet) -> KernelSet:
    """Return the checked form of kernels given in either form."""
    return kernels if isinstance(kernels, KernelSet) else KernelSet.from_dataset(kernels)


def require_kernel_memory(memory: int, degrees: Iterable[int]) -> None:
    """Refuse kernels that would not fit in memory along with the copies that working on them takes."""
    top = max(degrees, default=0)
    require_memory(
        KERNEL_COPIES * (memory + 1) ** top,
        f"A kernel of degree {top} and memory {memory}",
        "Shorten the memory or drop the highest degree",
    )
