"""How errors count. Fitting, selection and assessment share one objective, so that they cannot disagree."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import Field, InstanceOf, NonNegativeInt, model_validator

from pwhkit._errors import PwhkitError
from pwhkit._plugin.base import Plugin, blame
from pwhkit._plugin.choice import resolve
from pwhkit._schema.base import Array, Schema, as_vector
from pwhkit._schema.spans import Spans


class Loss(Plugin):
    """The cost ρ(z) of an error of z standard deviations. Near zero it should be z² / 2."""

    role: ClassVar[str] = "loss"

    @abstractmethod
    def value(self, z: Array) -> Array:
        """Return ρ(z) for a vector."""

    @abstractmethod
    def slope(self, z: Array) -> Array:
        """Return dρ/dz."""


class NoiseModel(Plugin):
    """Residuals → the filter that makes them white."""

    role: ClassVar[str] = "noise-model"
    feedback: bool = Field(False, description="Whether the noise also drives the input, as in a closed loop.")

    @abstractmethod
    def whitener(self, residuals: Sequence[Array]) -> Array:
        """Return the FIR taps of the error of predicting a residual from its past. The first is 1."""


class Nuisance(Plugin):
    """Signals that add to the output and do not come from the input. Each record and output has its own amounts."""

    role: ClassVar[str] = "nuisance"
    record: NonNegativeInt | None = Field(None, description="The one record that has it, counted from 0; all if unset.")
    channel: NonNegativeInt | None = Field(
        None,
        description="The one real output that has it, counted from 0 (a complex output is two); all if unset.",
        exclude_if=lambda channel: channel is None,
    )

    @abstractmethod
    def signals(self, samples: Array, length: int) -> Array:
        """Return a row for each signal, at these sample numbers of a record of `length` samples."""


class Objective(Schema):
    """Minimise Σ ρ(W (y − model − nuisances) / σ) over the samples that are not excluded.

    The default is plain least squares. Plugins may be given by name. The whitening filter W and the robust scale σ
    follow the residual as the fit goes on.
    """

    loss: InstanceOf[Loss] | None = None
    noise: InstanceOf[NoiseModel] | None = None
    nuisances: tuple[InstanceOf[Nuisance], ...] = ()
    excluded: Spans = ()

    @model_validator(mode="before")
    @classmethod
    def _resolve(cls, fields: dict[str, Any]) -> dict[str, Any]:
        chosen = {
            part: resolve(base, fields[part])
            for part, base in (("loss", Loss), ("noise", NoiseModel))
            if fields.get(part)
        }
        nuisances = fields.get("nuisances", ())
        listed = nuisances if isinstance(nuisances, list | tuple) else [nuisances]
        return fields | chosen | {"nuisances": [resolve(Nuisance, choice) for choice in listed]}

    @property
    def is_plain(self) -> bool:
        """Whether it is least squares on every sample."""
        return not (self.loss or self.noise or self.nuisances or self.excluded)

    @property
    def has_feedback(self) -> bool:
        """Whether the noise drives the input. Only the whitened errors are then independent of earlier inputs."""
        return self.noise is not None and self.noise.feedback

    def spec(self) -> dict[str, Any]:
        """Return what is set, as JSON data that `Objective(**spec)` takes."""
        parts = {
            "loss": self.loss and self.loss.spec(),
            "noise": self.noise and self.noise.spec(),
            "nuisances": [nuisance.spec() for nuisance in self.nuisances],
            "excluded": [list(span) for span in self.excluded],
        }
        return {name: part for name, part in parts.items() if part}


def as_objective(given: Objective | Mapping[str, Any] | None) -> Objective:
    """Return an objective given as such, as a table of its parts, or not at all."""
    if isinstance(given, Objective):
        return given
    if given is not None and not isinstance(given, Mapping):
        raise PwhkitError(f'The objective must be like pwhkit.Objective(loss="huber"), but is {given!r:.80}.')
    return Objective(**given or {})


def noise_whitener(noise: NoiseModel, residuals: Sequence[Array]) -> Array:
    """Return a noise model's taps, checked."""
    with blame(noise):
        taps = as_vector(noise.whitener(residuals), "whitener()")
        if not len(taps) or taps[0] != 1:
            raise PwhkitError("the first tap of its whitener must be 1.")
    return taps
