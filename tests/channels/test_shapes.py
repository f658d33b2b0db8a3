"""Every shape of record, with delays, integrators and objectives."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pwhkit
from channels.devices import measure
from pwhkit import Ports


class Shaped(pwhkit.Model):
    """A mix of the inputs, compressed, and then a lag, which is a running sum if its pole is 1."""

    fixed = ("pole",)
    shape: Ports = Ports(2, 1)
    pole: float = 0.5
    gain: float = 1.0
    bend: float = 0.3

    @property
    def ports(self):
        return self.shape

    def run(self, u, state):
        v = u.reshape(len(u), -1) @ np.cos(np.add.outer(np.arange(self.shape.inputs), np.arange(self.shape.outputs)))
        state = np.zeros(self.shape.outputs, u.dtype) if state is None else state.view(u.dtype)
        y = lfilter([self.gain], [1, -self.pole], v / (1 + self.bend * abs(v)), axis=0, zi=[self.pole * state])[0]
        return y[:, 0] if self.shape.outputs == 1 else y, y[-1].copy().view(float)


@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({"shape": Ports(2, 1), "delay": -2}, {"exclude": [(100, 150)]}),
        ({"shape": Ports(1, 3), "delay": 3}, {"loss": "huber"}),
        ({"shape": Ports(2, 2, True)}, {"noise_model": "autoregressive", "nuisances": ["drift"]}),
        ({"shape": Ports(2, 2), "delay": 1}, {"noise_model": "autoregressive:feedback=true"}),
        ({"shape": Ports(2, 2), "pole": 1.0}, {}),
        ({"shape": Ports(1, 1, True), "pole": 0.99}, {}),
    ],
)
def test_the_values_are_found_and_hold_on_other_records(fields, options):
    truth = Shaped(**fields)
    records = [measure(truth, samples, seed) for seed, samples in enumerate([700, 400])]
    result = pwhkit.identify(records, model=truth.replace(gain=0.9, bend=0.2), **options)
    assert result.verdict.good, result.verdict
    for name, error in result.uncertainty.standard_errors.items():
        assert abs(getattr(result.system, name) - getattr(truth, name)) < 4 * error < 0.01
    checked = pwhkit.validate(result, measure(truth, 400, seed=5)[:-2])
    assert checked.rmse == pytest.approx(0.01, rel=0.2)


def test_a_constant_channel_is_named():
    record = measure(Shaped(), 200)
    with pytest.raises(pwhkit.PwhkitError, match=r"The input u2 is constant.*leave it out"):
        pwhkit.identify(record.u * [1, 0], record.y, model=Shaped())


def test_an_output_without_noise_does_not_spoil_the_other():
    truth = Shaped(shape=Ports(1, 2))
    result = pwhkit.identify(measure(truth, 500, level=[0, 0.05]), model=truth.replace(gain=0.9))
    assert result.system.gain == pytest.approx(1, abs=1e-6)
    assert result.verdict.good, result.verdict
