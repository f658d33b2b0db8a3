"""Records in standard units, and systems carried to and from them."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._model.model import Model
from pwhkit._numerics.wiener import smoothed
from pwhkit._schema.base import Array
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.labels import SIDES
from pwhkit._schema.ports import sample
from pwhkit._schema.record import Record, Records, as_records

AnyModel = TypeVar("AnyModel", bound=Model)
_ROUNDING = 1e-13  # of a signal's size: one that varies less is constant


def _moments(signals: Sequence[Array]) -> tuple[Any, Any]:
    """Return the mean and the standard deviation of each channel."""
    count = sum(map(len, signals))
    mean = sum(signal.sum(axis=0) for signal in signals) / count
    variance = sum(np.square(np.abs(signal - mean)).sum(axis=0) for signal in signals) / count
    return sample(mean), sample(np.sqrt(variance))


def require_excitation(records: Sequence[Record]) -> None:
    """Refuse records from which nothing can be identified."""
    if sum(map(len, records)) == 1:
        raise PwhkitError("Too few samples: there is only one. Pass a whole recording.")
    remedies = {"input": "Excite the system with noise or a multisine", "output": "Check the channel"}
    for side, signal in SIDES.items():
        names = records[0]._spoken(side)
        for channel, name in enumerate(names):
            values = [getattr(record, signal).reshape(-1, len(names))[:, channel] for record in records]
            first, size = values[0][0], max(np.abs(v).max() for v in values)
            if max(np.abs(v - first).max() for v in values) <= _ROUNDING * size:
                remedy = remedies[side] + ", or leave it out" * (len(names) > 1)
                raise PwhkitError(f"The {name} is constant ({first:g}), so there is nothing to identify. {remedy}.")
            if not 1e-30 < size < 1e30:
                raise PwhkitError(f"The {name} reaches {size:g}, outside 1e-30 to 1e30. Change its unit.")


class Standardized:
    """Records with an output of mean 0 and variance 1, and an input of variance 1, centred if asked.

    Shifts and scales are numbers for one channel, and arrays for several. The scale of a complex channel is real.
    A system fitted to a centred input can be restored only if its nonlinearities can be `shifted`.
    """

    def __init__(self, records: Records, *, centre: bool = True) -> None:
        given = as_records(records, any_ports=True)
        require_excitation(given)
        mean, self.input_scale = _moments([record.u for record in given])
        self.input_shift = mean if centre else sample(np.zeros_like(mean))
        self.output_shift, self.output_scale = _moments([record.y for record in given])
        self.records = tuple(
            record.replace(
                u=(record.u - self.input_shift) / self.input_scale, y=(record.y - self.output_shift) / self.output_scale
            )
            for record in given
        )

    def convert(self, system: AnyModel) -> AnyModel:
        """Return a model in the data's units as one in standard units."""
        centred = _raised(_shifted(system, self.input_shift), -self.output_shift)
        return _rescaled(centred, self.input_scale, 1 / self.output_scale)

    def restore(self, system: AnyModel) -> AnyModel:
        """Return a model in standard units as one in the data's units."""
        centred = _rescaled(system, 1 / self.input_scale, self.output_scale)
        return _shifted(_raised(centred, self.output_shift), -self.input_shift)

    def restore_kernels(self, standard: KernelSet) -> KernelSet:
        """Return kernels in standard units as kernels in the data's. Undoing the centring fills lower degrees."""
        kernels = {d: h * (self.output_scale / self.input_scale**d) for d, h in standard.kernels.items()}
        offset = self.output_shift + self.output_scale * standard.offset
        if self.input_shift:
            kernels = smoothed(kernels, -self.input_shift, np.zeros((standard.memory + 1,) * 2))
            offset += float(kernels.pop(0))
        noise = standard.noise_variance and standard.noise_variance * self.output_scale**2
        return KernelSet(kernels=kernels, offset=offset, noise_variance=noise)


def can_standardize(model: Model) -> bool:
    """Return whether a model can be carried to standard units and back."""
    gains = (1.0 if count == 1 else np.ones(count) for count in model.ports[:2])
    return "offset" in type(model).model_fields and model.rescaled(*gains) is not None


def _raised(system: AnyModel, shift: Any) -> AnyModel:
    return system.replace(offset=getattr(system, "offset", 0.0) + shift)


def _rescaled(system: AnyModel, input_gain: Any, output_gain: Any) -> AnyModel:
    if not can_standardize(system) or (scaled := system.rescaled(input_gain, output_gain)) is None:
        raise PwhkitError(f"{system._label()} cannot change its units. Give it an offset, and define rescaled().")
    return scaled


def _shifted(system: AnyModel, shift: Any) -> AnyModel:
    moved = system.shifted(shift) if np.any(shift) else system
    if moved is None:
        raise PwhkitError("This system's nonlinearities cannot be shifted. Standardize with centre=False.")
    return moved
