"""Each addition to the score, on records where the choice goes wrong without it."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit import Branch, Filter
from pwhkit._selection.extrapolation import _probe_record
from pwhkit.numerics import effective_samples
from pwhkit.selection import CandidateTable, Scorer, WorkBudget, charge_for_extrapolation
from pwhkit_plugins.selectors import Stepwise
from pwhkit_plugins.selectors.space import Space
from selection.devices import BACK, FRONT, clipper, error, measure


def select(record, max_branches=1):
    selector = Stepwise(max_branches=max_branches, effort=0.3)
    return selector.select([record], pwhkit.Request.from_arguments(), lambda fit: None)


def test_a_ramp_is_not_taken_for_a_transient_that_never_ends():
    records = (measure(clipper, 400, noise=0.02, seed=seed) for seed in range(5))
    errors = [error(select(record.replace(y=record.y + np.linspace(0, 0.2, 400))), clipper) for record in records]
    assert np.median(errors) < 0.3  # the ramp's mean, which any model takes for an offset, makes 0.2


def test_wandering_noise_is_not_followed_by_a_pole_that_outlasts_the_record():
    device = Branch(
        front=Filter(b=FRONT[0], a=FRONT[1]),
        nonlinearity=pwhkit.plugin("nonlinearity", "saturation", gain=2, bias=0.3),
        back=Filter(b=BACK[0], a=BACK[1]),
    )
    line = pwhkit.plugin("nonlinearity", "polynomial", degrees=(1,), coefficients=(0.01,))
    slow = Branch(front=Filter(b=[1]), nonlinearity=line, back=Filter(b=[0.005], a=[1, -0.995]))
    space, tempted = Space(pwhkit.Request.from_arguments()), 0
    for rng in map(np.random.default_rng, range(32)):
        u = np.repeat(rng.normal(size=100), 4)
        record = pwhkit.Record(u=u, y=clipper(u) + signal.lfilter([0.015], [1, -0.99], rng.normal(size=400)))
        scorer = Scorer(space, [record], pwhkit.Objective(), 40, WorkBudget(), CandidateTable().add)
        right, larger = (scorer.fit(pwhkit.System(branches=branches)) for branches in ([device], [device, slow]))
        if larger.model.memory(1e-2) > len(record) and larger.error < right.error:
            tempted += 1
            assert not scorer.beats(larger, right)
    assert tempted >= 8


def test_filters_do_not_amplify_what_the_input_left_out():
    def device(u):
        return signal.lfilter(*signal.butter(1, 0.1), np.tanh(signal.lfilter(*signal.butter(2, 0.1), u) + 0.3))

    for rng in map(np.random.default_rng, range(3)):
        u = 3 * signal.lfilter(*signal.butter(6, 0.08), rng.normal(size=900))
        system = select(pwhkit.Record(u=u[500:], y=device(u)[500:] + rng.normal(0, 0.03, 400))).system
        wider = u + 0.1 * rng.normal(size=900)
        assert np.std((system.simulate(wider) - device(wider))[500:]) < 0.05 * device(wider).std()


def test_a_branch_is_not_found_in_noise_by_trying_many_delays():
    fits = [select(measure(np.zeros_like, 300, noise=1.0, seed=seed)) for seed in range(8)]
    assert sum(len(fit.system.branches) for fit in fits) <= 1


def test_a_curve_that_would_run_wild_just_beyond_the_records_is_charged_for_it():
    rng = np.random.default_rng(0)
    u = signal.lfilter(*signal.butter(4, 0.02), rng.normal(size=900))[300:]
    u /= u.std()
    record = pwhkit.Record(u=u, y=u + 0.3 * u**2 + rng.normal(0, 0.1, len(u)))
    held_out = {}
    for top in (2, 8):
        table = CandidateTable()
        scorer = Scorer(
            Space(pwhkit.Request.from_arguments()), [record], pwhkit.Objective(), 0, WorkBudget(), table.add
        )
        trial = scorer.fit(pwhkit.System.from_taps([[1.0]], [[1.0]], [np.eye(top)[0]], range(1, top + 1)))
        charge_for_extrapolation(scorer, table)
        held_out[top] = table.best.held_out / trial.error
        # For a linear regression the variance on the probe has a closed form.
        fitted, probed = (np.vander(x, top + 1) for x in (u, _probe_record([record]).u))
        trace = np.trace(np.linalg.solve(fitted.T @ fitted / len(fitted), probed.T @ probed / len(probed)))
        expected = max(1 + trace / effective_samples(trial.errors), trial.held_out / trial.error)
        assert held_out[top] == pytest.approx(expected, rel=0.02)
    assert held_out[2] < 1.1 < 2 < held_out[8]


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
@pytest.mark.parametrize(("noise_pole", "good"), [(0.0, True), (0.9, False)])
def test_a_slow_residual_beside_a_few_motions_cannot_be_called_noise(noise_pole, good):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 12), 60)
    v = signal.lfilter([0.03], [1, -0.97], u)
    y = v + 0.5 * v**2 + signal.lfilter([0.003], [1, -noise_pole], rng.normal(size=len(u)))
    result = pwhkit.identify(u, y, branches=1, order=(2, 1), degrees=(1, 2, 3), screens="none")
    assert result.verdict.good is good
    assert any("count as about" in finding.reason for finding in result.verdict.findings) is not good
