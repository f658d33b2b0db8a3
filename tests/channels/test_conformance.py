"""The conformance kit, on models with several channels or complex ones."""

import numpy as np
import pytest

import pwhkit
from channels.devices import Amplifier, Mixer, Modes
from pwhkit.testing import check_plugin


@pytest.mark.parametrize("model", [Mixer(), Amplifier(), Modes()], ids=lambda model: model.name)
def test_sound_models_pass(model):
    check_plugin(model)


class SwappedOutputs(Modes):
    def sensitivities(self, u, state):
        return (chunk[..., ::-1] for chunk in super().sensitivities(u, state))


class ConjugateDerivatives(Amplifier):
    def sensitivities(self, u, state):
        return map(np.conj, pwhkit.Model.sensitivities(self, u, state))


class Undeclared(Mixer):
    @property
    def ports(self):
        return pwhkit.Ports(2, 2)


class OneGainForAll(Mixer):
    def rescaled(self, input_gain, output_gain):
        return self.replace(mix=self.mix * output_gain[0], bend=self.bend * output_gain[0])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SwappedOutputs(), r"sensitivities\(\) to gains\[0, 0\]"),
        (ConjugateDerivatives(), r"sensitivities\(\) to taps\[0\].real"),
        (Undeclared(), r"accepts\(\) refuses"),
        (OneGainForAll(), r"rescaled\(\) differs"),
    ],
)
def test_faults_are_caught(model, message):
    with pytest.raises((AssertionError, pwhkit.PwhkitError), match=message):
        check_plugin(model)
