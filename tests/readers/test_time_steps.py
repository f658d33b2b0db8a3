"""Rounded times are even, and a missing row is not."""

import numpy as np
import pytest

from pwhkit._schema.sampling.rounding import simplest_rate
from pwhkit._schema.sampling.time_steps import measure_steps

ROUNDINGS = {
    "exact": lambda times: times,
    "five decimals": lambda times: times.round(5),
    "six decimals": lambda times: times.round(6),
    "six digits": lambda times: np.array([f"{time:.6g}" for time in times], dtype=float),
    "single": lambda times: times.astype(np.float32).astype(float),
    "single, printed": lambda times: np.array([f"{time:.7e}" for time in times.astype(np.float32)], dtype=float),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("rate", [1000, 44100, 48000, 51200, 300])
@pytest.mark.parametrize("start", [0, -0.02, 1.5])
def test_rounded_times(rounding, rate, start):
    times = ROUNDINGS[rounding](start + np.arange(3000) / rate)
    steps = measure_steps(times)
    assert steps.uneven is None
    assert simplest_rate(steps.step, steps.error) == rate
    for missing in (1, 1234, 2998):
        assert measure_steps(np.delete(times, missing)).uneven == missing


def test_times_coarser_than_the_step_are_even_but_flagged():
    steps = measure_steps((np.arange(5000) / 51200).round(4))
    assert (steps.uneven, steps.coarse) == (None, True)
    assert simplest_rate(steps.step, steps.error) == 51200


def test_many_missing_rows_do_not_pass_for_rounding():
    missing = np.sort(np.random.default_rng(0).choice(1000, 30, replace=False))
    kept = np.delete(np.arange(1000), missing)
    found = measure_steps((kept / 1000).round(3)).uneven
    assert kept[found] - kept[found - 1] > 1


@pytest.mark.parametrize(
    "times",
    [
        np.arange(500) + np.random.default_rng(0).uniform(-0.1, 0.1, 500),
        np.r_[np.arange(250), 250 + 2 * np.arange(250)],
        np.r_[np.arange(250), 250.5 + np.arange(250)] * 0.002,
        np.r_[np.arange(250), np.arange(250)],
        np.arange(500) ** 1.002,
        np.zeros(9),
    ],
    ids=["jitter", "rate change", "half a step", "restart", "drift", "stopped"],
)
def test_uneven_times(times):
    assert measure_steps(times.astype(float)).uneven is not None
