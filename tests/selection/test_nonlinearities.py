import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline, PPoly

import pwhkit
from pwhkit_plugins.nonlinearities import Saturation, Spline

KNOTS, VALUES = np.array([-2.0, -0.7, 0.1, 0.5, 1.9]), np.array([-1.0, -0.9, 0.3, 0.2, 2.0])
SATURATIONS = [Saturation(level=1.5, gain=-2.0, bias=0.4, hardness=h) for h in (-2.0, -1e-3, 0.0, 1e-3, 3.0, 400.0)]
FUNCTIONS = [Spline.through(KNOTS, VALUES), Spline.through(KNOTS[:2], VALUES[:2]), Spline(knots=3), *SATURATIONS]
V = np.linspace(-12, 12, 401)


def test_spline_is_the_natural_spline_and_goes_on_straight():
    spline, natural = FUNCTIONS[0], CubicSpline(KNOTS, VALUES, bc_type="natural")
    inside = np.clip(V, KNOTS[0], KNOTS[-1])
    expected = natural(inside) + natural(inside, 1) * (V - inside) - natural(0)
    assert spline(V) == pytest.approx(expected, abs=1e-12)
    breaks, coefficients = spline.pieces()
    assert PPoly(coefficients, breaks)(V) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f.describe())
def test_derivatives_match_finite_differences(function):
    step, x = 1e-5, function.parameters()
    assert function(0.0) == pytest.approx(0, abs=1e-14)
    assert function.slope(V) == pytest.approx((function(V + step) - function(V - step)) / (2 * step), abs=1e-6)
    columns = [function.with_parameters(x + e)(V) - function.with_parameters(x - e)(V) for e in step * np.eye(len(x))]
    assert function.gradient(V) == pytest.approx(np.transpose(columns) / (2 * step), abs=1e-6)


@given(st.sampled_from(FUNCTIONS), st.floats(0.1, 10), st.sampled_from([-1, 1]), st.floats(-5, 5))
def test_gains_and_shifts_are_absorbed(function, gain, sign, other):
    assert function.rescaled(sign * gain, other)(V) == pytest.approx(other * function(sign * gain * V), abs=1e-9)
    assert function.shifted(other)(V) == pytest.approx(function(V + other) - function(other), abs=1e-9)


@pytest.mark.parametrize("function", SATURATIONS, ids=lambda f: f.describe())
def test_formula_is_the_function(function):
    names = {"v": V, "abs": np.abs, "atan": np.arctan, "exp": np.exp, "log": np.log, "tanh": np.tanh}
    assert eval(function.formula(), names) == pytest.approx(function(V), abs=1e-12)


@pytest.mark.parametrize(
    ("curve", "error"),
    [(lambda v: 3 * np.tanh(2 * v - 1), 1e-6), (lambda v: np.clip(v, -0.4, 1), 5e-3), (np.arctan, 5e-3)],
)
def test_saturation_fits_the_usual_curves(curve, error):
    v = np.random.default_rng(0).normal(size=2000)
    assert np.std(Saturation().fitted(v, curve(v))(v) - curve(v)) < error


@pytest.mark.parametrize("v", [np.repeat([-1.0, 1.0], 50), np.full(100, 2.0)], ids=["binary", "constant"])
def test_spline_fits_an_input_with_few_levels(v):
    assert np.std(Spline(knots=8).fitted(v, 3 * v)(v) - 3 * v) < 1e-9


@pytest.mark.parametrize("kind", ["polynomial", "spline", "saturation"])
@pytest.mark.parametrize("v", [np.repeat([-0.7, 0.7], 50), np.full(100, 0.7)], ids=["binary", "constant"])
def test_no_kind_fits_rounding_errors_where_the_input_does_not_vary(kind, v):
    fitted = pwhkit.plugin("nonlinearity", kind).fitted(v, 3 * v + 1)
    assert np.abs(fitted(np.linspace(-1, 1, 9))).max() < 100


@pytest.mark.parametrize("fields", [{"positions": (0, 1), "values": (1,)}, {"positions": (1, 0), "values": (0, 1)}])
def test_a_damaged_spline_is_refused(fields):
    with pytest.raises(pwhkit.PwhkitError, match="spline"):
        Spline(**fields)


@pytest.mark.parametrize("knots", [5, 255, 256, 300])
@pytest.mark.parametrize("shape", [(0,), (1,), (), (60,), (6, 10)])
def test_a_spline_takes_any_number_of_knots_and_any_shape(knots, shape):
    positions, v = np.linspace(-3, 3, knots), np.linspace(3, -3, np.prod(shape, dtype=int)).reshape(shape)
    spline = Spline(positions=positions.tolist(), values=np.sin(positions).tolist())
    natural = CubicSpline(positions, np.sin(positions), bc_type="natural")
    assert spline.value(v).shape == shape
    assert spline.value(v) == pytest.approx(natural(v), abs=1e-12)
    assert spline.slope(v) == pytest.approx(natural(v, 1), abs=1e-9)
    assert spline.gradient(v) @ spline.parameters() == pytest.approx(natural(v), abs=1e-12)
