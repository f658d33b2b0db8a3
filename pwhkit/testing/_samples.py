"""The small problems on which plugins are tried. Each call builds them anew."""

from typing import Any

import numpy as np

from pwhkit._model.graph import Wiring
from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter
from pwhkit._schema.ports import Ports, from_real_channels, real_channels
from pwhkit._schema.record import Record
from pwhkit.synthetic import excitation

MEMORY, DEGREES = (3, 2), (2, 3)


def sample_system() -> System:
    """Return the system behind the kit's problems: two branches, memory (3, 2) and degrees (2, 3)."""
    return System.from_taps(
        front=[[1.0, 0.5, -0.3, 0.4], [0.4, -1.0, 0.2, 0.5]],
        back=[[1.0, -0.4, 0.3], [0.6, 0.8, -0.3]],
        coefficients=[[0.5, -0.2], [0.3, 0.25]],
        degrees=DEGREES,
    )


class Bypassed(Model):
    """A sample of a graph that is no `System`: a curve with a bypass, and then a filter."""

    curve: Nonlinearity
    lag: Filter = Filter(b=[0.5, 0.2], a=[1.0, -0.4])

    def wiring(self) -> Wiring:
        return {"curve": "u", "lag": ["curve", "u"], "y": "lag"}


class Loop(Model):
    """A sample of a model that has no graph."""

    gain: float = 0.5
    feedback: float = 0.4

    def simulate(self, u: Any) -> Array:  # type: ignore[override]
        y = np.zeros(len(u))
        for k in range(1, len(u)):
            y[k] = self.gain * u[k] + self.feedback * np.tanh(y[k - 1])
        return y


class Coupled(Model):
    """A sample of a model with any ports: each output is a mix of the inputs, smoothed and slightly compressed."""

    shape: Ports = Ports(2, 2)
    gain: float = 1.0

    @property
    def ports(self) -> Ports:
        return self.shape

    def simulate(self, u: Any) -> Array:  # type: ignore[override]
        mix = np.cos(np.add.outer(np.arange(self.shape.inputs), 2 * np.arange(self.shape.outputs)))
        v = self.gain * u.reshape(len(u), -1) @ mix
        v[1:] = v[1:] + 0.5 * v[:-1]
        y: Array = v / (1 + 0.05 * np.abs(v))
        return y[:, 0] if self.shape.outputs == 1 else y


def models_with_other_ports() -> list[Model]:
    """Return a model with several channels, and a complex one."""
    return [Coupled(), Coupled(shape=Ports(is_complex=True))]


def other_models() -> list[Model]:
    """Return models that are no `System`, for plugins that take any."""
    return [Bypassed(curve=sample_system().branches[0].nonlinearity), Loop()]


def sample_records(samples: int, model: Model | None = None, periods: int = 1) -> tuple[Record, ...]:
    """Return one record of a model or of the sample system, with a white input and noise 30 dB down."""
    model = model or sample_system()
    inputs = [excitation("white", samples // periods, seed=1 + 2 * k) for k in range(model.ports.real_inputs)]
    u = from_real_channels(np.tile(inputs, periods), model.ports.is_complex)
    outputs = enumerate(real_channels(model.simulate(u)))
    noisy = [y + excitation("white", len(u), seed=2 + 2 * k, level=0.03 * y.std()) for k, y in outputs]
    return (Record(u=u, y=from_real_channels(noisy, model.ports.is_complex)),)


def perturbed(values: Any, seed: int = 0) -> Array:
    """Return values that are off by about a fifth."""
    return np.asarray(values * np.random.default_rng(seed).normal(1, 0.2, np.shape(values)))
