"""A dead zone as a user writes it: with one parameter, no gains, and in a script."""

import json

import numpy as np
import pytest

import pwhkit


class DeadZone(pwhkit.Nonlinearity):
    name = "dead-zone"
    width: float = 0.3

    def value(self, v):
        return v - np.clip(v, -abs(self.width), abs(self.width))

    def slope(self, v):
        return 1.0 * (abs(v) > abs(self.width))

    def gradient(self, v):
        return (-np.sign(v * self.width) * self.slope(v))[:, None]

    def parameters(self):
        return np.array([self.width])

    def with_parameters(self, parameters):
        return self.replace(width=float(parameters[0]))


def identified(sign):
    u, noise = np.random.default_rng(0).normal(size=(2, 1000))
    lag = pwhkit.Filter(b=[1, 0.5])
    y = sign * lag.apply(DeadZone(width=150)(lag.apply(400 * u))) + 5 * noise
    return pwhkit.identify(400 * u, y, branches=1, memory=(1, 1), nonlinearity=DeadZone())


@pytest.mark.parametrize("sign", [1, -1])
def test_it_is_found_whichever_way_the_device_turns(sign):
    (branch,) = identified(sign).system.branches
    assert abs(branch.nonlinearity.width / branch.front.b[0]) == pytest.approx(150, rel=0.02)


def test_a_class_from_a_script_is_not_called_a_package(tmp_path):
    stored = identified(1).model_dump(mode="json")
    stored["system"]["branches"][0]["nonlinearity"]["package"] = "__main__"
    (path := tmp_path / "model.json").write_text(json.dumps(stored))
    with pytest.raises(pwhkit.PluginError, match=r"defined in a script.*using_plugins") as refusal:
        pwhkit.load(path)
    assert "Install" not in str(refusal.value)
    with pwhkit.using_plugins(DeadZone):
        assert isinstance(pwhkit.load(path).system.branches[0].nonlinearity, DeadZone)
