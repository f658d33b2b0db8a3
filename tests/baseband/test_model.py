"""The baseband model, against its equations written out sample by sample."""

import functools
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator

import pwhkit
from baseband.amplifiers import carrier, every_block
from pwhkit_plugins.baseband import Baseband, Envelope, EnvelopeBranch, Taps

U = carrier(120)


def reference(model, u):
    def fir(taps, x, n):
        return sum(value * x(n - lag) for lag, value in taps.terms().items())

    def given(n):
        return u[min(n, len(u) - 1)] if n >= 0 else 0j

    @functools.cache
    def x(n):
        near = np.arange(n - 6, n + 7)
        delayed = BarycentricInterpolator(near, [given(k) for k in near])(n - model.fraction)
        return delayed + fir(model.input_image, lambda k: np.conj(given(k)), n) + model.leakage

    def curve(g, r):
        if g.limit and r > g.limit:
            edge, before = (at * curve(g, at) for at in (g.limit, g.limit - 1e-8))
            return (edge + (edge - before) / 1e-8 * (r - g.limit)) / r
        return sum(c * max(r / g.scale - t, 0) ** p for c, t, p in zip(g.coefficients, g.knots, g.powers, strict=True))

    @functools.cache
    def gain(index, n):
        branch = model.branches[index]
        now = fir(branch.modulation, lambda k: curve(branch.envelope, abs(fir(branch.front, x, k))), n)
        pole = np.exp(-1 / branch.time_constant) if branch.time_constant else 0
        return now if n < -30 else pole * gain(index, n - 1) + (1 - pole) * now

    def s(n):
        return fir(model.linear, x, n) + sum(
            fir(branch.back, lambda k, i=index, b=branch: fir(b.front, x, k) * gain(i, k), n)
            for index, branch in enumerate(model.branches)
        )

    times = np.arange(len(u)) - model.main_delay
    return np.array([s(n) + fir(model.output_image, lambda k: np.conj(s(k)), n) + model.offset for n in times.tolist()])


@pytest.mark.parametrize("main_delay", [0, 25])
def test_the_output_follows_the_equations(main_delay):
    model = every_block(main_delay)
    assert model.delay == main_delay - 10
    assert model.simulate(U) == pytest.approx(reference(model, U), abs=1e-7)


def test_derivatives_match_finite_differences_across_chunks():
    model, u = every_block(), carrier(2700)
    for state in (None, model.run(U, None)[1]):
        (expected,) = pwhkit.Model.sensitivities(model, u, state)
        assert np.abs(np.hstack(list(model.sensitivities(u, state))) - expected).max() < 1e-4


def test_blocks_join_up_and_a_steady_start_stays():
    model = every_block()
    live = pwhkit.Simulator(model)
    late = np.concatenate([live.simulate(block) for block in np.split(U, [1, 2, 50])])
    assert late[live.latency :] == pytest.approx(model.simulate(U)[: -live.latency], abs=1e-10)
    settled = model.simulate(np.full(300, 0.3j))[-1]
    assert model.simulate(np.full(20, 0.3j), initial="steady") == pytest.approx(settled, abs=1e-10)


def test_other_forms_give_the_same_output():
    model = every_block()
    assert model.canonical().branches[1].front.unit_lag == 0
    assert model.canonical().simulate(U) == pytest.approx(model.simulate(U))
    assert model.rescaled(-3.0, 0.5).simulate(U / 3) == pytest.approx(0.5 * model.simulate(-U))


def test_a_fraction_delays_a_tone():
    tone = np.exp(2j * np.pi * 0.1 * np.arange(60))
    late = Baseband.aligned(2, fraction=0.4, linear=Taps(lags=(0,), values=[1])).simulate(tone)
    assert late[10:-10] == pytest.approx(tone[10:-10] * np.exp(-2j * np.pi * 0.1 * 2.4), abs=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Taps(lags=(0, 1), values=[1]), "one value for each lag"),
        (lambda: Taps(lags=(0,), values=[1], unit_lag=0), "no lag twice"),
        (lambda: Taps(unit_lag=10**9), "model's delay"),
        (lambda: Envelope(powers=(0,), knots=(1,), coefficients=[1]), "power of at least 1"),
        (lambda: Envelope(powers=(1, 2), coefficients=[1]), "one coefficient"),
        (lambda: EnvelopeBranch(front=Taps(), envelope=Envelope(powers=(2,), coefficients=[1])), "needs a tap"),
    ],
)
def test_malformed_blocks_are_refused(make, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        make()


def test_a_stored_limited_model_with_every_block_opens_and_runs():
    stored = pwhkit.load(Path(__file__).parents[1] / "release" / "format-2" / "baseband.json")
    expected = [0.34836850897 + 0.35866332676j, 0.46875307065 + 0.17398436354j, 0.49185799985 + 0.08986494302j]
    assert stored.system.simulate(0.4 * np.exp(1j * np.arange(40) ** 2 / 7))[20:23] == pytest.approx(
        expected, abs=1e-10
    )
