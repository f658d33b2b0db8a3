import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit.selection import Scorer, SearchSpace, WorkBudget, advantage, held_out_errors
from pwhkit_plugins.baselines import BestLinear
from pwhkit_plugins.selectors.linear_check import _is_mostly_far_better
from selection.devices import clipper, measure

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")

QUICK = "stepwise:max_branches=1:effort=0.3"


def oven(levels, hold, bend=0.3, wander=0.0, seed=0):
    rng = np.random.default_rng(seed)
    u = np.repeat(np.array(levels, dtype=float), hold)
    y = signal.lfilter([0, 0.1], [1, -0.9], u + bend * u**2)
    return pwhkit.Record(u=u, y=y + rng.normal(0, 0.01, len(u)) + np.cumsum(rng.normal(0, wander, len(u))))


def is_linear(result):
    return [set(branch.nonlinearity.power_series() or ()) for branch in result.system.branches] == [{1}]


def is_noted(result):
    return any("linear model is returned" in note for note in result.diagnostics.search.notes)


def test_a_curve_through_three_levels_loses_to_the_line():
    result = pwhkit.identify(oven([1, -1, 0.3], 120), selector=QUICK, screens="none")
    assert is_linear(result)
    assert is_noted(result)
    (chosen,) = [candidate for candidate in result.diagnostics.search.candidates if candidate.chosen]
    assert "linear" in chosen.description


def test_a_curve_that_many_steps_confirm_is_kept():
    levels = np.random.default_rng(1).uniform(-1, 1, 12)
    result = pwhkit.identify(oven(levels, 40), selector=QUICK, screens="none")
    assert not is_linear(result)
    assert not is_noted(result)


def test_a_curve_that_one_step_alone_shows_is_not():
    result = pwhkit.identify(
        oven([0, 1, 0, 1, 0, 2, 0, 0, 0, 1, 0, 1, 1, 0, 1, 0, 0, 1, 0, 1], 20), selector=QUICK, screens="none"
    )
    assert is_linear(result)
    assert is_noted(result)


@pytest.mark.parametrize("given", [{"degrees": (1, 2)}, {"nonlinearity": "spline"}], ids=str)
def test_a_curve_that_was_asked_for_is_returned(given):
    result = pwhkit.identify(oven([1, -1, 0.3], 120), selector=QUICK, screens="none", **given)
    assert len(result.system.branches) == 1
    assert not is_linear(result)
    assert not is_noted(result)


def test_the_given_baseline_is_a_candidate_unless_the_records_are_clearly_nonlinear():
    calls = []

    class Marked(BestLinear):
        def fit(self, records, beside):
            calls.append(beside)
            return pwhkit.System.from_taps([np.full(18, 0.1)], [[1.0]], [[1.0]], (1,))

    result = pwhkit.identify(oven([1, -1, 0.3], 120, bend=0), selector=QUICK, screens="none", baseline=Marked())
    assert "[FIR 17, linear]" in [candidate.description for candidate in result.diagnostics.search.candidates]
    calls.clear()
    pwhkit.identify(measure(clipper, 600), selector=QUICK, screens="none", baseline=Marked())
    assert len(calls) == 1  # for the assessment


def test_under_a_wandering_level_the_baseline_is_returned_as_it_is():
    record = oven([1, -1, 0.3], 120, bend=0, wander=0.01)
    result = pwhkit.identify(record, selector=QUICK, screens="none")
    baseline = result.diagnostics.linear_model
    assert result.system.simulate(record.u) == pytest.approx(baseline.simulate(record.u), abs=1e-3)


class Any(SearchSpace):
    def describe(self, model):
        return ""


def test_held_out_errors_are_those_of_least_squares_on_the_other_blocks():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(2, 110))
    y = 2 * u + rng.normal(size=u.shape) + np.linspace(0, 3, 110)
    records = [pwhkit.Record(u=a, y=b) for a, b in zip(u, y, strict=True)]
    scorer = Scorer(Any(), records, pwhkit.Objective(), 10, WorkBudget())
    errors = held_out_errors(scorer, [pwhkit.System.from_taps([[1.0]], [[1.0]], [[1.0]], (1,))])
    u, y, expected = u[:, 10:].ravel(), y[:, 10:].ravel(), []
    for block in np.split(np.arange(200), 5):
        line = np.polyfit(np.delete(u, block), np.delete(y, block), 1)
        expected += list(y[block] - np.polyval(line, u[block]))
    assert errors == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("pole", [0.0, 0.9])
def test_the_advantage_among_equals_is_about_standard_normal(pole):
    errors = signal.lfilter([1], [1, -pole], np.random.default_rng(0).normal(size=(200, 2, 1000)))
    assert np.std([advantage(*pair) for pair in errors]) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(("lost", "stands"), [(2, True), (3, False)])
def test_a_model_that_is_far_better_must_be_so_on_most_held_out_blocks(lost, stands):
    linear = np.random.default_rng(0).normal(size=500)
    curved = linear * np.where(np.arange(500) < 100 * lost, 3.0, 0.3)
    assert advantage(curved, linear) < 0
    assert _is_mostly_far_better(curved, linear) is stands


@pytest.mark.parametrize(("bend", "why"), [(0.05, "could not be confirmed"), (0.1, "Structure is left")])
def test_a_line_that_a_rejected_curve_fitted_far_better_is_not_called_good(bend, why):
    rng = np.random.default_rng(0)
    u = np.repeat([1.0, -1, 0.3, -0.4], 150)
    y = signal.lfilter([0, 0.05], [1, -0.95], u + bend * u**2) + rng.normal(0, 1e-3, len(u))
    result = pwhkit.identify(u, y, selector=QUICK, screens="none")
    assert is_linear(result)
    assert any(why in doubt.reason for doubt in result.verdict.doubts)
