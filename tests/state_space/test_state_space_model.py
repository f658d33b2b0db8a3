"""The state-space model against plain loops, finite differences and scipy."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit_plugins.nonlinearities import Polynomial, Saturation, Spline
from pwhkit_plugins.state_space import StateSpace


class Backlash(pwhkit.Nonlinearity):
    """A stranger's function, with kinks and only the required methods."""

    name = "test-dead-zone"
    width: float = 0.3

    def value(self, v):
        return v - np.clip(v, -self.width, self.width)

    def slope(self, v):
        return 1.0 * (np.abs(v) > self.width)

    def gradient(self, v):
        return -(np.sign(v) * self.slope(v))[:, None]

    def parameters(self):
        return np.array([self.width])

    def with_parameters(self, parameters):
        return self.replace(width=float(parameters[0]))


CURVES = (
    Saturation(gain=2.0, bias=0.3, hardness=1.0),
    Polynomial(degrees=(2, 3), coefficients=(0.02, -0.01)),
    Spline.through(np.linspace(-2, 2, 5), np.array([-1.0, -0.8, 0.0, 0.5, 0.6])),
    Backlash(),
)


def drawn(inputs=1, outputs=1, curves=CURVES, states=3, **fields):
    rng, count = np.random.default_rng(1), len(curves)
    d = 0.3 * rng.normal(size=(outputs + count, inputs + count))
    d[outputs:, inputs:] = np.tril(d[outputs:, inputs:], -1)
    return StateSpace(
        a=0.2 * rng.normal(size=(states, states)),
        b=rng.normal(size=(states, inputs + count)) * np.r_[[1.0] * inputs, [0.1] * count],
        c=0.5 * rng.normal(size=(outputs + count, states)),
        d=d,
        bias=0.2 * rng.normal(size=count),
        nonlinearities=curves,
        offset=rng.normal(size=outputs),
        input_offset=0.3 * rng.normal(size=inputs),
        **fields,
    )


def noise(model, samples=300):
    return np.random.default_rng(2).normal(size=(samples, model.loop.inputs)).squeeze()


def by_hand(model, u):
    count, x, y = len(model.nonlinearities), np.zeros(model.order), []
    outputs, inputs = len(model.d) - count, model.d.shape[1] - count
    for sample in u:
        v = np.append(sample - model.input_offset, np.zeros(count))
        for r, (f, bias) in enumerate(zip(model.nonlinearities, model.bias, strict=True)):
            v[inputs + r] = f((model.c @ x + model.d @ v)[outputs + r] + bias) - f(bias)
        y.append((model.c @ x + model.d @ v)[:outputs] + model.offset)
        x = model.a @ x + model.b @ v
    return np.squeeze(y)


def jacobian(model, u, state=None):
    return np.concatenate(list(model.sensitivities(u, state)), axis=1)


def free_values(model):
    return np.array(list(model.parameters().values()))


@pytest.mark.parametrize("ports", [(1, 1), (2, 3)])
def test_a_run_follows_the_equations(ports):
    model = drawn(*ports)
    u = noise(model)
    np.testing.assert_allclose(model.run(u, None)[0], by_hand(model, u), atol=1e-9)


def test_a_table_grows_with_the_signal_and_blocks_give_the_same_output():
    model = drawn(curves=(CURVES[0], CURVES[3])).integrated()
    u = noise(model) * np.geomspace(1e-3, 1e5, 300)
    whole = model.replace().run(u, None)[0]
    first, state = model.run(u[:100], None)
    np.testing.assert_allclose(np.append(first, model.run(u[100:], state)[0]), whole, rtol=1e-12)
    np.testing.assert_allclose(whole, np.cumsum(by_hand(drawn(curves=model.nonlinearities), u)), rtol=1e-8)


@pytest.mark.parametrize(("ports", "sums"), [((1, 1), 0), ((2, 2), 0), ((1, 2), 2)])
def test_sensitivities_are_the_derivatives(ports, sums):
    model = drawn(*ports, held_entries={"a": (1, 5), "bias": (2,), "nonlinearities[0]": (1,)}).integrated(sums)
    u, x = noise(model, 2_600), free_values(model)
    state = model.run(u[:20], None)[1]
    direction = np.random.default_rng(3).normal(size=len(x))
    above, below = (model.with_parameters(x + step * direction).run(u, state)[0] for step in (1e-7, -1e-7))
    expected = (above - below) / 2e-7
    found = np.tensordot(direction, jacobian(model, u, state), 1)
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("curves", [(), CURVES[:1], CURVES[1:2], CURVES[2:3], CURVES[3:], CURVES[:3]])
@pytest.mark.parametrize("held", [{}, {"a": (0, 1, 2), "d": (0,)}])
def test_the_count_is_the_rank_of_the_jacobian(curves, held):
    model = drawn(2, 2, curves, held_entries=held)

    def rank(of):
        rows = jacobian(of, 2 * noise(of, 1_000)).reshape(len(free_values(of)), -1)
        return np.linalg.matrix_rank(rows / np.linalg.norm(rows, axis=1, keepdims=True), tol=1e-9)

    assert model.parameter_count == rank(model) < len(free_values(model))
    assert model.parameter_count == rank(model.canonical()) == len(free_values(model.canonical()))
    assert model.rescaled(1e6, 1e-7).parameter_count == model.parameter_count


def test_units_and_levels_can_change():
    model = drawn(2, 2)
    u, gains = noise(model), np.array([2.0, -0.5])
    np.testing.assert_allclose(model.rescaled(gains, 3.0).run(u, None)[0], 3 * model.run(gains * u, None)[0], atol=1e-9)
    np.testing.assert_allclose(model.shifted(gains).run(u, None)[0], model.run(u + gains, None)[0], atol=1e-9)


@pytest.mark.parametrize("curves", [(), CURVES])
def test_a_steady_state_stays(curves):
    model = drawn(curves=curves)
    y = model.simulate(np.full(200, 1.5), initial="steady")
    np.testing.assert_allclose(y, model.simulate(np.full(200, 1.5))[-1], atol=1e-9)


def test_modes_and_responses_are_those_of_the_sampled_oscillator():
    omega, damping = 2 * np.pi * 50, 0.02
    continuous = signal.tf2ss([omega**2], [1, 2 * damping * omega, omega**2])
    a, b, c, d, _ = signal.cont2discrete(continuous, 1e-3)
    model = StateSpace(a=a, b=b, c=c, d=d, sample_rate=1000.0, delay=2)
    assert model.modes()[0][:2] == pytest.approx((50, damping))
    assert model.table()[1] == ("mode 1", "50 Hz, damping 2 %")
    impulse = model.simulate(np.eye(1, 4_000)[0])
    np.testing.assert_allclose(model.frequency_response([10, 50]).ravel(), np.fft.rfft(impulse)[[40, 200]], rtol=1e-6)
    assert 1e-4 < np.abs(impulse[model.memory(1e-3) :]).max() / np.abs(impulse).max() < 2e-3


def test_a_run_that_diverges_warns():
    cube = Polynomial(degrees=(3,), coefficients=(1.0,))
    model = StateSpace(a=[[0.5]], b=[[1, 0.1]], c=[[1], [1]], d=np.zeros((2, 2)), nonlinearities=[cube])
    assert np.isfinite(model.simulate(np.full(50, 0.1))).all()
    with pytest.warns(pwhkit.PwhkitWarning, match="diverges on this input"):
        assert np.isnan(model.simulate(np.full(50, 2.0))[-1])
    slow = model.replace(a=[[1.01]], b=[[1, -0.1]], nonlinearities=[Saturation()], ranges=[(-1, 1)])
    assert slow.is_stable
    with pytest.warns(pwhkit.PwhkitWarning, match="beyond 30 times its range"):
        slow.simulate(np.ones(200))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"a": [0.5]}, "must be matrices"),
        ({"b": [[1.0], [2.0]]}, "must form one matrix"),
        ({"nonlinearities": [Saturation()]}, "needs a row and a column"),
        ({"b": [[1, 1]], "c": [[1], [1]], "d": np.eye(2), "nonlinearities": [Saturation()]}, "only to later ones"),
        ({"offset": [1.0, 2.0]}, "offset must be one number"),
        ({"held_entries": {"a": (1,)}}, "no such values"),
        ({"rate": 1.0}, "needs integrations"),
    ],
)
def test_sizes_that_disagree_are_refused(fields, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        StateSpace(**fields)


@pytest.mark.parametrize("model", [drawn(curves=CURVES[:3]).canonical(), drawn(curves=CURVES[:1]).integrated()])
def test_it_conforms(model):
    pwhkit.testing.check_plugin(model)


def test_a_fit_keeps_the_held_entries_and_has_no_ambiguity(tmp_path):
    truth = drawn(curves=CURVES[:2], states=2, held_entries={"a": (1,)})
    u, rng = noise(truth, 2_000), np.random.default_rng(4)
    y = truth.simulate(u) + 1e-3 * rng.normal(size=len(u))
    start = truth.with_parameters(free_values(truth) * rng.normal(1, 0.02, len(free_values(truth))))
    result = pwhkit.identify(u, y, model=start, screens=["none"])
    assert result.system.a[0, 1] == truth.a[0, 1]
    assert np.std(result.system.simulate(u) - truth.simulate(u)) < 3e-4
    assert result.uncertainty.undetermined == 0
    result.save(tmp_path / "model.json")
    assert pwhkit.load(tmp_path / "model.json") == result


@pytest.mark.parametrize(("ports", "sums"), [((1, 1), 0), ((2, 2), 2)])
def test_state_sensitivities_are_the_derivatives(ports, sums):
    model = drawn(*ports).integrated(sums)
    u = noise(model, 40)
    state = model.run(u, None)[1]
    directions = np.random.default_rng(3).normal(size=(2, len(state)))
    expected = [
        (model.run(u, state + 1e-6 * row)[0] - model.run(u, state - 1e-6 * row)[0]) / 2e-6 for row in directions
    ]
    found = np.concatenate(list(model.state_sensitivities(u, state, directions)), axis=1)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_linear_model_in_blocks_has_exact_sensitivities():
    dense = drawn(2, 2, curves=(), states=5)
    groups = np.array([0, 0, 1, 2, 1])
    model = dense.replace(a=dense.a * (groups == groups[:, None]))
    u = noise(model, 50)
    np.testing.assert_allclose(jacobian(model, u), next(pwhkit.Model.sensitivities(model, u, None)), atol=1e-5)


def test_the_loop_compiles_where_no_cache_can_be_written(monkeypatch):
    from numba.core.caching import CacheImpl

    from pwhkit.numerics import compiled

    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    assert compiled()(lambda v: 2 * v)(3.0) == 6.0


def test_listing_the_plugins_does_not_load_numba():
    script = "import sys, pwhkit; pwhkit.registry().find('model', 'state-space'); assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("inputs", [1, 2])
def test_a_delayed_model_stays_at_rest_under_its_resting_input(inputs):
    model = drawn(inputs, delay=2)
    u = np.full((5, inputs), model.input_offset).squeeze()
    assert model.simulate(u) == pytest.approx(np.full(5, model.offset))
    assert pwhkit.Simulator(model).simulate(u) == pytest.approx(np.full(5, model.offset))


def test_a_loop_that_runs_away_under_a_held_input_still_has_its_initial_state_estimated():
    """x⁺ = 1.05 x − 0.3 tanh x + 0.1 u is stable about rest, but has no equilibrium for u above about 2."""
    model = StateSpace(
        a=[[1.05]], b=[[0.1, -0.3]], c=[[1.0], [1.0]], d=np.zeros((2, 2)), bias=[0.0], nonlinearities=[Saturation()]
    )
    u = np.random.default_rng(0).normal(size=400)
    u[0] = 4.0
    with pytest.warns(pwhkit.PwhkitWarning, match="no steady state"):
        np.testing.assert_array_equal(model.simulate(u, initial="steady"), model.simulate(u))
    assert model.steady_state(1.0)[0] > 0
    y = model.run(u, np.array([-1.0]))[0]
    assert pwhkit.validate(model, u, y, skip=5).rmse < 1e-6
