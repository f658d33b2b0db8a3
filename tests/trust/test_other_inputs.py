"""What the bands and the verdict say of inputs that the model has not seen."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import pwhkit
from pwhkit import Branch, Filter, System
from pwhkit_plugins.nonlinearities import Polynomial, Saturation

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
FRONT = Filter(b=butter(2, 0.2)[0], a=butter(2, 0.2)[1])


def refined(curve, u, y, front=FRONT):
    return pwhkit.identify(u, y, model=System(branches=[Branch(front=front, nonlinearity=curve, back=Filter(b=[1.0]))]))


@pytest.mark.parametrize("seed", range(4))
def test_the_band_of_a_curve_at_its_bound_is_as_narrow_as_its_error(seed):
    rng = np.random.default_rng(seed)
    u = rng.normal(0, 0.8, 3_000)
    clean = np.arctan(3 * FRONT.apply(u) + 0.4)
    start = Saturation(level=1.55, gain=0.063, bias=0.0086, hardness=-2.4)
    result = refined(start, u, clean + rng.normal(0, 0.01, len(u)))
    band = result.uncertainty.simulate(u)
    assert np.mean(band.upper - band.estimate) < 0.003
    assert "extrapolation" not in [finding.check for finding in result.verdict.findings]


@pytest.mark.parametrize(("degree", "is_doubted"), [(2, False), (9, True)])
def test_a_curve_that_other_inputs_drive_beyond_what_is_known_is_doubted(degree, is_doubted):
    """Played backwards, bursts in the shape of a filter's response are the input that it amplifies most."""
    rng = np.random.default_rng(0)
    front = Filter(b=rng.normal(0, 0.1, 100))
    u = rng.normal(0, 0.3, 3_000) + lfilter(front.b, 1, 4.0 * (np.arange(3_000) % 300 == 50))
    v = front.apply(u)
    curve = Polynomial(degrees=range(1, degree + 1), coefficients=np.eye(degree)[0] + 0.3 * np.eye(degree)[1])
    result = refined(curve, u, curve(v) + rng.normal(0, 0.01, len(u)), front)
    assert ("extrapolation" in [doubt.check for doubt in result.verdict.doubts]) == is_doubted
