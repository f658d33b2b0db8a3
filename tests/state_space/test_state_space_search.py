"""The search for a state-space model, on simulated devices with known answers."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit_plugins.starters import FromSystem
from pwhkit_plugins.state_space import StateSpace, StateSpaceSearch, as_state_space
from pwhkit_plugins.state_space.extrapolation import diverges
from pwhkit_plugins.state_space.plan import telling_length

CUBE = pwhkit.plugin("nonlinearity", "polynomial", degrees=(3,), coefficients=(1.0,))


def spring(u, force=lambda y: 0.1 * np.arctan(2 * y)):
    y = np.zeros(len(u))
    for k in range(1, len(u)):
        y[k] = 1.5 * y[k - 1] - 0.8 * y[k - 2] + 0.3 * u[k - 1] - force(y[k - 1])
    return y


def stages(u):
    for pole, bias in ((0.5, 0.3), (0.2, -0.4)):
        u = np.tanh(2 * signal.lfilter([1 - pole], [1, -pole], u) + bias) - np.tanh(bias)
    return u


def crossed(u):
    w = np.tanh(signal.lfilter([0.6], [1, -0.6], u[:, 0] - u[:, 1]))
    return np.column_stack([w + u[:, 0], 1e3 * signal.lfilter([0.3], [1, -0.7], w + 0.5 * u[:, 1])])


def measured(device, shape=1_500, noise=0.01):
    rng = np.random.default_rng(0)
    y = device(u := rng.normal(size=shape))
    return pwhkit.Record(u=u, y=y + noise * y.std(axis=0) * rng.normal(size=y.shape))


def selected(record, keep=lambda fit: None, request=None, **options):
    asked = pwhkit.Request.from_arguments(model=StateSpace, **request or {})
    return StateSpaceSearch(**options).select([record], asked, keep)


def error(model, device):
    """Return the worst output's relative error on a fresh input, from rest."""
    u = np.random.default_rng(1).normal(size=(1_000, model.ports.inputs)).squeeze()
    return np.max(np.sqrt(np.mean((model.simulate(u) - device(u)) ** 2, axis=0)) / device(u).std(axis=0))


@pytest.fixture(scope="module")
def feedback():
    return pwhkit.identify(measured(spring), model="state-space", screens=["none"])


def test_feedback_is_found_with_its_sizes(feedback):
    model = feedback.system
    assert (model.order, len(model.nonlinearities)) == (2, 1)
    assert error(model, spring) < 0.004
    assert feedback.uncertainty.undetermined == 0
    assert model.parameter_count == len(model.parameters()) <= 15
    assert [candidate.chosen for candidate in feedback.diagnostics.search.candidates].count(True) == 1


def test_the_band_of_a_natural_frequency_holds_the_true_one(feedback):
    pole = np.roots([1, -1.5 + 0.2, 0.8])[0]
    band = feedback.uncertainty.band(lambda model: model.modes()[0].frequency, level=0.999)
    assert band.lower < abs(np.log(pole)) / (2 * np.pi) < band.upper < 1.02 * band.lower


def test_stages_in_series_are_found():
    model = selected(measured(stages)).system
    assert len(model.nonlinearities) == 2
    assert error(model, stages) < 0.005


def test_several_channels_need_no_model_argument():
    result = pwhkit.identify(measured(crossed, (1_200, 2)), screens=["none"])
    assert error(result.system, crossed) < 0.005
    assert not result.diagnostics.linear_model.nonlinearities
    assert 0.03 < error(result.diagnostics.linear_model, crossed) < 0.3


def test_a_linear_device_keeps_its_modes_and_its_delay():
    poles = [0.98 * np.exp(1j * angle) for angle in (0.3, 0.7, 1.2, 2.0)]

    def device(u):
        late = np.pad(u, (45, 0))[: len(u)]
        return sum(signal.lfilter([1.0], [1, -pole], late).real for pole in poles)

    model = selected(measured(device, 3_000)).system
    assert (model.order, model.nonlinearities) == (8, ())
    assert model.delay in (44, 45)
    np.testing.assert_allclose([mode.pole for mode in model.modes()], poles, atol=2e-4)


def test_given_sizes_and_kinds_are_kept():
    request = {"degrees": (3,), "delay": 0}
    model = selected(measured(spring, 600), request=request, states=3, nonlinearities=2, effort=0.2).system
    assert (model.order, model.delay) == (3, 0)
    assert [function.degrees for function in model.nonlinearities] == [(3,), (3,)]


class Algebraic(pwhkit.Nonlinearity):
    """A stranger's curve, with no scale of its own."""

    name = "test-algebraic"
    knee: float = 1.0

    def value(self, v):
        return v / np.hypot(self.knee, v)

    def slope(self, v):
        return self.knee**2 / np.hypot(self.knee, v) ** 3

    def gradient(self, v):
        return (-self.knee * v / np.hypot(self.knee, v) ** 3)[:, None]

    def parameters(self):
        return np.array([self.knee])

    def with_parameters(self, parameters):
        return self.replace(knee=float(parameters[0]))


def test_a_strangers_nonlinearity_is_found_in_a_loop():
    def device(u):
        return spring(u, lambda y: 0.15 * y / np.hypot(0.5, y))

    model = selected(measured(device), request={"nonlinearity": Algebraic()}).system
    assert [type(function) for function in model.nonlinearities] == [Algebraic]
    assert error(model, device) < 0.004


@pytest.mark.parametrize("starter", ["linear", "opened-loop"])
def test_each_start_for_feedback_suffices_alone(starter):
    record = measured(spring, 600)
    fit = selected(record, starters=starter, nonlinearities=1, effort=0.4)
    assert error(fit.system, spring) < 0.01
    assert fit.system == selected(record, starters=starter, nonlinearities=1, effort=0.4).system


def test_a_system_has_a_state_space_form_and_is_a_start_in_the_datas_units():
    system = pwhkit.testing.sample_system().rescaled(0.1, 50.0).delayed(3).replace(offset=7.0)
    u = 10 * np.random.default_rng(0).normal(size=600) + 2
    np.testing.assert_allclose(as_state_space(system).simulate(u), system.simulate(u), atol=1e-9)
    fit = selected(pwhkit.Record(u=u, y=system.simulate(u)), starters=[FromSystem(system=system)], effort=0.01)
    assert np.std((fit.system.simulate(u) - system.simulate(u))[50:]) < 1e-5 * system.simulate(u).std()


class Broken(pwhkit.Starter):
    name = "test-broken"
    family = "state-space"

    def starts(self, task, rng):
        yield task.records


def test_a_faulty_starter_is_named():
    with pytest.raises(pwhkit.PluginError, match=r"'test-broken' failed.*must yield a StateSpace"):
        selected(measured(spring, 300), starters=[Broken()])
    with pytest.raises(pwhkit.PwhkitError, match="Unknown starter 'lineal'"):
        selected(measured(spring, 300), starters="lineal")


def test_a_curve_that_runs_away_on_a_louder_input_is_not_chosen():
    """A softening cubic fits these records, and escapes just beyond them."""
    u = 0.7 * np.random.default_rng(5).normal(size=1_000)
    cubic = StateSpace(a=[[0.5]], b=[[0.5, 0.1]], c=[[1], [1]], d=np.zeros((2, 2)), nonlinearities=[CUBE])
    with np.errstate(all="ignore"):
        while np.isfinite(cubic.simulate(1.1 * u)).all():
            u = 1.05 * u
    record = pwhkit.Record(u=u, y=cubic.simulate(u) + 0.01 * np.random.default_rng(6).normal(size=len(u)))
    assert diverges(cubic, [record])
    model = selected(record, effort=0.4).system
    assert np.abs(model.simulate(1.2 * u)).max() < 10 * np.abs(record.y).max()
    assert np.std(model.simulate(u) - record.y) < 0.03


def test_an_interrupt_and_a_time_budget_return_the_best_so_far():
    class Impatient(pwhkit.Starter):
        family = "state-space"

        def starts(self, task, rng):
            raise KeyboardInterrupt

    record = measured(spring, 600)
    for reason, options in {
        "interrupt": {"selector": StateSpaceSearch(starters=[Impatient()])},
        "time budget": {"time_budget": 1e-3},
    }.items():
        with pytest.warns(pwhkit.PwhkitWarning):
            result = pwhkit.identify(record, model="state-space", screens=["none"], **options)
        assert result.diagnostics.search.stopped_by == reason
        assert error(result.system, spring) < 0.3


@pytest.mark.parametrize(
    ("samples", "arguments", "message"),
    [
        (50, {}, "needs at least 60"),
        (300, {"branches": 2}, "no branches"),
        (100, {"selector": "state-space:states=60"}, "Too few samples for a model of the sizes given"),
    ],
)
def test_what_cannot_be_done_is_refused(samples, arguments, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.identify(measured(spring, samples), model="state-space", screens=["none"], **arguments)


def test_a_refit_of_a_slow_device_does_not_pass_through_a_fit_from_rest():
    truth = StateSpace(a=[[0.99]], b=[[0.1]])
    u = np.random.default_rng(7).normal(size=400)
    y = truth.run(u, np.array([20.0]))[0] + 1e-3 * np.random.default_rng(8).normal(size=len(u))
    refined = pwhkit.refine(truth, pwhkit.Record(u=u, y=y), refiner="output-error:max_iterations=2")
    assert refined.system.a[0, 0] == pytest.approx(0.99, abs=1e-5)


def test_a_slow_output_calls_for_a_longer_stretch():
    u = np.random.default_rng(9).normal(size=20_000)
    models = [StateSpace(a=[[pole]]) for pole in (0.5, 0.995)]
    fast, slow = (telling_length([pwhkit.Record(u=u, y=model.simulate(u))], model) for model in models)
    assert fast < 200 < 4_000 < slow
