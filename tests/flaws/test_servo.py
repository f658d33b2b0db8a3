"""A servo with friction, recorded on one repeated trajectory, and then pushed about."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit._fitting.initial_state import free_run

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")


def servo(push, lag=30.0, friction=0.8):
    speeds = np.repeat([0.5, 0, 1.2, 0, 0.8, 0], [50, 5, 70, 5, 40, 5])
    wanted = np.cumsum(signal.lfilter(np.ones(10) / 10, 1, np.tile(np.r_[speeds, -speeds], 4)))
    u, y, speed = np.zeros(len(wanted)), np.zeros(len(wanted) + 1), 0.0
    for k, target in enumerate(wanted):
        u[k] = 0.15 * lag * (0.1 * (target - y[k]) - speed) + push * (k // 60 % 2)
        free = speed + (u[k] - speed) / lag
        speed = np.sign(free) * max(abs(free) - friction / lag, 0)
        y[k + 1] = y[k] + speed
    return pwhkit.Record(u=u, y=y[:-1] + np.random.default_rng(0).normal(0, 3e-4, len(u)))


def test_a_simple_model_is_chosen_that_holds_on_other_forces():
    result = pwhkit.identify(servo(0), integrators=1, screens="none", selector="stepwise:effort=0.1")
    assert any("few independent motions" in note for note in result.diagnostics.search.notes)
    candidates = result.diagnostics.search.candidates
    (chosen,) = [candidate for candidate in candidates if candidate.chosen]
    assert chosen.parameter_count < min(candidates, key=lambda candidate: candidate.score).parameter_count
    fits = [pwhkit.validate(result, servo(push)[first:], skip=20).fit_percent for push in (1, 4) for first in (0, 500)]
    assert min(fits) > 70  # the leader by score falls to 43


def test_an_error_of_the_usual_size_at_the_start_moves_the_initial_state_little():
    def motor(poles, zeros):
        lag = np.poly(poles)
        block = pwhkit.Filter(b=tuple(np.poly(zeros) * lag.sum() / np.poly(zeros).sum()), a=tuple(lag))
        line = pwhkit.System.from_taps([[1.0]], [[1.0]], [[1.0]], (1,))
        return line.replace(branches=(line.branches[0].replace(front=block),)).integrated(1)

    u = np.sin(np.arange(2_000) / 60) + np.sin(np.arange(2_000) / 23)
    model = motor([0.95, 0.995], [0.994])
    record = pwhkit.Record(u=u, y=model.simulate(u + 0.05 * np.sin(np.arange(2_000) / 20)))
    usual = np.var(model.simulate(u) - record.y)
    trusting, wary = (np.std(free_run(model, record, 20, noise) - record.y) for noise in (0.0, usual))
    assert wary < 0.6 * trusting
