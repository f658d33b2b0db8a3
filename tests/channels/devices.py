"""Small models with several channels, or complex ones, as a stranger might write them."""

import numpy as np
from scipy.signal import lfilter

import pwhkit
from pwhkit import ComplexTensor, Ports, Tensor


class Mixer(pwhkit.Model):
    """Each of two inputs passes a lag. Their saturated sum, and the lags themselves, make two outputs."""

    name = "mixer"
    ports = Ports(inputs=2, outputs=2)
    poles: Tensor = (0.6, 0.8)
    mix: Tensor = ((1.0, -0.5), (0.3, 0.8))
    bend: Tensor = (0.7, -0.4)
    offset: Tensor = (0.0, 0.0)

    def run(self, u, state):
        state = np.zeros(2) if state is None else state
        lags = [lfilter([1 - p], [1, -p], x, zi=[p * s])[0] for p, x, s in zip(self.poles, u.T, state, strict=True)]
        lags = np.transpose(lags)
        return lags @ self.mix.T + np.outer(np.tanh(2 * lags.sum(axis=1)), self.bend) + self.offset, lags[-1]


class Amplifier(pwhkit.Model):
    """A complex filter and a compression of the envelope, known only by its simulation."""

    name = "amplifier"
    ports = Ports(is_complex=True)
    taps: ComplexTensor = (1.0, 0.2 - 0.1j, 0.05j)
    cubic: complex = -0.05 + 0.02j
    offset: complex = 0j

    def simulate(self, u):
        v = lfilter(self.taps, 1, u)
        return v + self.cubic * v * abs(v) ** 2 + self.offset

    def rescaled(self, input_gain, output_gain):
        return self.replace(
            taps=self.taps * input_gain * output_gain,
            cubic=self.cubic / output_gain**2,
            offset=self.offset * output_gain,
        )


def noise(rng, samples, channels, is_complex):
    shape = (samples,) if channels == 1 else (samples, channels)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5 if is_complex else rng.normal(size=shape)


def measure(model, samples=1500, seed=0, level=0.01, lead_in=50, **labels):
    rng, (inputs, outputs, is_complex) = np.random.default_rng(seed), model.ports
    u = noise(rng, samples + lead_in, inputs, is_complex)
    y = model.simulate(u) + np.asarray(level) * noise(rng, len(u), outputs, is_complex)
    return pwhkit.Record(u=u[lead_in:], y=y[lead_in:], **labels)


def detuned(model, seed=0):
    values = np.array(list(model.parameters().values()))
    return model.with_parameters(values * np.random.default_rng(seed).uniform(0.85, 1.05, len(values)))


class Modes(pwhkit.Model):
    """Lightly damped modes from two inputs to two outputs: two states each, of which only the gains are fitted."""

    name = "modes"
    ports = Ports(inputs=2, outputs=2)
    fixed = ("poles", "drive")
    poles: ComplexTensor = 0.995 * np.exp(1j * np.linspace(0.2, 2.8, 14))
    drive: Tensor = np.random.default_rng(1).normal(size=(14, 2))
    gains: Tensor = np.random.default_rng(2).normal(size=(2, 14))

    def _modes(self, u, state):
        state = np.zeros(len(self.poles), complex) if state is None else state.view(complex)
        parts = zip(self.poles, self.drive @ u.T, state, strict=True)
        return np.array([lfilter([1], [1, -p], x, zi=[p * s])[0] for p, x, s in parts])

    def run(self, u, state):
        modes = self._modes(u, state)
        return (self.gains @ modes.real).T, modes[:, -1].copy().view(float)

    def steady_state(self, level):
        return (self.drive @ level / (1 - self.poles)).view(float)

    def sensitivities(self, u, state):
        for part in np.array_split(self._modes(u, state).real, 7, axis=1):
            yield np.einsum("ok,mt->omtk", np.eye(2), part).reshape(-1, part.shape[1], 2)
