"""Selection counts errors as fitting does."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from selection.devices import clipper, error, measure

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")


def identify(record, **given):
    return pwhkit.identify(record, selector="stepwise:max_branches=2:effort=0.3", **given)


def chosen(result):
    return next(candidate for candidate in result.diagnostics.search.candidates if candidate.chosen)


def test_a_robust_loss_finds_the_device_in_spite_of_spikes():
    record, rng = measure(clipper, 1000), np.random.default_rng(1)
    spiky = record.replace(y=record.y + (rng.random(1000) < 0.03) * rng.normal(0, 5, 1000))
    result = identify(spiky, loss="huber")
    assert chosen(result).description == "[IIR 2/2, saturation, IIR 1/1]"
    assert error(result, clipper) < 0.005 < 0.05 < error(identify(spiky, screens="none"), clipper)


@pytest.mark.parametrize("refiner", ["output-error", "output-error:searches=0"])
def test_excluded_samples_steer_nothing(refiner):
    def device(u):
        return clipper(u, delay=40)

    record = measure(device, 1000)
    filled = record.replace(y=np.where(np.arange(1000) // 200 == 2, -9999.0, record.y))
    result = identify(filled, exclude=[(400, 600)], refiner=refiner)
    assert error(result, device) < 0.005
    assert chosen(result).rmse == pytest.approx(0.01, rel=0.08)


def test_the_search_looks_beyond_an_excluded_stretch():
    u = np.random.default_rng(0).normal(size=2000) * np.repeat([2.0, 1.0], 1000)
    record = pwhkit.Record(u=u, y=clipper(u) + np.random.default_rng(1).normal(0, 0.01, 2000))
    result = pwhkit.identify(record, exclude=[(0, 1000)], selector="stepwise:samples=500:max_branches=1")
    assert error(result, clipper) < 0.005


def test_candidates_are_scored_on_the_whitened_error():
    record = measure(clipper, 1000, noise=0.0)
    noise = signal.lfilter([1], [1, -0.95], np.random.default_rng(1).normal(0, 0.01, 1000))
    result = identify(record.replace(y=record.y + noise), noise_model="autoregressive")
    assert chosen(result).rmse == pytest.approx(0.01, rel=0.1)
    assert error(result, clipper) < 0.05
