"""Records of a few slow motions, on which a repair can take a whole event away."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from flaws.cases import finding
from pwhkit._pipeline.fit_state import FitState
from pwhkit_plugins.nuisances import Drift
from pwhkit_plugins.screens import DriftScreen, Outliers
from pwhkit_plugins.selectors import plan
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.space import Space

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
RNG = np.random.default_rng(0)
SWINGS = signal.lfilter(*signal.butter(3, 0.04), RNG.normal(size=1200))[200:]
U, NOISE = SWINGS / SWINGS.std(), RNG.normal(size=1000)
LINE = {"branches": 1, "order": (1, 0), "degrees": (1,)}
REQUEST = pwhkit.Request.from_arguments()


def lagged(u):
    return signal.lfilter([0, 0.05], [1, -0.95], u)


def test_an_input_at_its_own_limit_is_not_stuck_but_one_that_drops_there_is():
    limited = U.clip(np.quantile(U, 0.02))
    y = lagged(limited) + 0.002 * NOISE
    assert Outliers().before([pwhkit.Record(u=limited, y=y)], REQUEST) is None
    dropped = U + 5
    dropped[500:520] = 0.0
    assert "input is stuck" in Outliers().before([pwhkit.Record(u=dropped, y=y)], REQUEST).finding.reason


@pytest.mark.parametrize(("curvature", "doubtful"), [(0.0, False), (0.3, True)])
def test_a_crude_model_is_not_trusted_beyond_a_clipped_limit(curvature, doubtful):
    y = lagged(U + curvature * U**2) + 0.002 * NOISE
    found = finding(pwhkit.identify(U, y.clip(np.quantile(y, 0.1)), screens=["none", "clipping"], **LINE), "clipping")
    assert found.doubtful == ("no-clipping" in found.advice) == doubtful


def test_a_drift_that_cancels_its_model_is_only_named():
    ramp = np.linspace(-1, 1, 1000)
    record = pwhkit.Record(u=ramp + 0.01 * U, y=0.01 * U + 0.001 * NOISE)
    gain = pwhkit.identify(U, U, branches=1, memory=(0, 0), degrees=(1,)).system
    fitted = pwhkit.Repair(pwhkit.Finding(check="drift", reason="It drifts."), {"nuisances": [Drift()]})
    state = FitState((record,), REQUEST, lambda _: None, {"drift": fitted}, pwhkit.Fit(system=gain))
    named = DriftScreen().after(pwhkit.TrialFit(state, "drift"), fitted)
    assert (named.is_active, named.finding.doubtful) == (False, True)
    assert DriftScreen().after(pwhkit.TrialFit(state.changed("drift", named), "drift"), named) is named


def test_excluded_samples_do_not_confirm_a_false_delay(monkeypatch):
    monkeypatch.setattr(plan, "response_window", lambda _: Window(300, 305, 340, np.zeros(341)))
    record = pwhkit.Record(u=U, y=lagged(U) + 0.002 * NOISE)
    objective = pwhkit.Objective(excluded=[(0, start, start + 60) for start in (20, 120, 220)])
    assert plan.make_plan([record], objective, Space(REQUEST), 4000).delay == 0


def test_a_slow_residual_beside_a_few_motions_is_a_doubt_even_for_a_small_model():
    result = pwhkit.identify(U[:600], lagged(U + 0.5 * NOISE)[:600], screens="none", **LINE)
    assert "samples" in {doubt.check for doubt in result.verdict.doubts}
