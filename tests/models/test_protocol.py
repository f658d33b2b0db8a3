import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import pwhkit
from core.reference import finite_differences
from models.kinds import Bypassed, Lag, Tank, measure
from pwhkit import Filter, PluginError, PwhkitError
from trust.fitting import rational

U = np.random.default_rng(0).normal(size=60)
MODELS = [Tank(), Lag(), Bypassed(), rational()]


def test_a_graph_simulates_as_wired():
    model = Bypassed()
    lead = lfilter([1, 0.5, -0.2], 1, U)
    v = lead + lfilter([0.6, 0.3], 1, lfilter([0, 0.4], [1, -0.6], np.tanh(lead + 0.2) - np.tanh(0.2)))
    assert model.simulate(U) == pytest.approx(0.5 + v + 0.1 * v**2)


@pytest.mark.parametrize(("pole", "states"), [(0.6, False), (0.6, True), (0.999, True)])
def test_a_graphs_derivatives_match_finite_differences(pole, states):
    model = Bypassed(lag=Filter(b=[0, 1 - pole], a=[1, -pole]))
    problem = pwhkit.OutputProblem(model, measure(model, 6_000), skip=0, estimate_states=states)
    rows = np.hstack([rows for _, rows, _ in problem.jacobians(problem.start)])
    expected = finite_differences(lambda x: problem.residuals(x)[0], problem.start).T
    np.testing.assert_allclose(rows, expected, atol=1e-6 * np.abs(expected).max())


@given(st.sampled_from(MODELS), st.integers(-70, 70), st.lists(st.integers(0, len(U)), max_size=5))
def test_a_delay_shifts_the_output_and_blocks_join_up(model, delay, cuts):
    moved, lead = model.delayed(delay), max(-model.delay - delay, 0)
    padded = np.concatenate([np.zeros(max(delay, 0)), U, np.full(70, U[-1])])
    assert moved.delay == model.delay + delay
    assert moved.delayed(-delay) == model
    assert moved.simulate(U) == pytest.approx(model.simulate(padded)[max(-delay, 0) :][: len(U)])
    simulator = pwhkit.Simulator(moved)
    live = np.concatenate([simulator.simulate(block) for block in np.split(U, sorted(cuts))])
    assert simulator.latency == lead
    assert live[lead:] == pytest.approx(moved.simulate(U)[: max(len(U) - lead, 0)])


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_steady_state_is_where_a_constant_input_ends(model):
    settled = model.run(np.full(20, 0.4), model.steady_state(0.4))[0]
    assert settled == pytest.approx(model.simulate(np.full(2_000, 0.4))[-1], abs=1e-7)


def test_parameters_are_the_floats_that_are_not_fixed():
    assert Lag(sample_rate=100.0).parameters() == {"pole": 0.5, "gain": 1.0}
    assert Lag().with_parameters([0.7, 3]) == Lag(pole=0.7, gain=3.0)
    assert list(Bypassed().parameters())[6:10] == ["curve[3]", "lag.b[1]", "lag.a[1]", "smoother.b[0]"]
    with pytest.raises(PwhkitError, match="has 2 parameters"):
        Lag().with_parameters([0.7])


@pytest.mark.parametrize("pole", [0.5, 0.99, 0.9999])
def test_the_memory_of_a_model_without_a_graph_is_measured(pole):
    assert Lag(pole=pole).memory(1e-3) == pytest.approx(np.log(1e-3) / np.log(pole), rel=0.1)


def test_a_leading_zero_is_a_delay_only_if_it_is_not_declared_a_tap():
    assert (Filter(b=[0, 0, 1]).delay, Filter.from_taps([0, 1], delay=1).delay) == (2, 1)
    assert Filter.from_taps([0, 1], delay=1).scaled(2.0).taps.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({}, "Define simulate, run or wiring"),
        ({"simulate": lambda self, u: u[1:]}, "for each of 60 inputs"),
        ({"simulate": lambda self, u: 1 / 0}, "'Mine' failed: ZeroDivisionError"),
        ({"wiring": lambda self: {"y": "nothing"}}, "feeds 'y' from"),
        ({"wiring": lambda self: {"block": "u", "y": "block"}}, "no field of a Filter"),
        ({"wiring": lambda self: {}}, "no entry 'y'"),
        ({"__annotations__": {"delay": float}}, "'delay' of its own"),
    ],
)
def test_an_authors_mistakes_are_named(body, message):
    with pytest.raises(PluginError, match=message):
        type("Mine", (pwhkit.Model,), body | {"__module__": __name__})().simulate(U)


@pytest.mark.parametrize("states", [False, True])
def test_normal_equations_in_parts_are_those_of_the_whole_jacobian_on_any_number_of_threads(states):
    problem = pwhkit.OutputProblem(Bypassed(), measure(Bypassed(), 130_000), skip=3, estimate_states=states)
    x = problem.start + 0.01
    rows = np.hstack([rows for _, rows, _ in problem.jacobians(x)])
    found = []
    for threads in (1, 3):
        with threadpool_limits(threads):
            found.append(problem.normal_equations(x))
    scale = problem.samples * problem.variance
    np.testing.assert_allclose(found[0][0], rows @ rows.T / scale, atol=1e-8)
    np.testing.assert_allclose(found[0][1], rows @ problem.residuals(x)[0] / scale, atol=1e-8)
    assert all(map(np.array_equal, *found))
