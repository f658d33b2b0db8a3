"""What the state-space search keeps and drops, and its fits of lightly damped structures."""

import numpy as np
import pytest
from scipy import signal
from scipy.linalg import block_diag

import pwhkit
from pwhkit.numerics import effective_samples
from pwhkit.selection import WorkBudget
from pwhkit_plugins.state_space import StateSpace, StateSpaceSearch, edits
from pwhkit_plugins.state_space.curves import Curves
from pwhkit_plugins.state_space.extrapolation import excess_variance
from pwhkit_plugins.state_space.forms import search_form
from pwhkit_plugins.state_space.plan import Plan
from pwhkit_plugins.state_space.pruning import pruned
from pwhkit_plugins.state_space.scorer import Scorer
from pwhkit_plugins.state_space.search import Search
from pwhkit_plugins.state_space.space import Space
from pwhkit_plugins.state_space.truncation import truncations

REQUEST = pwhkit.Request.from_arguments(model=StateSpace)
SPACE = Space(Curves(REQUEST), range(1, 49), range(7), Plan(0, (0,), 0))
SKIP = 100


def polynomial(*coefficients):
    degrees = tuple(range(2, 2 + len(coefficients)))
    return pwhkit.plugin("nonlinearity", "polynomial", degrees=degrees, coefficients=coefficients)


def structure(modes, damping, curve):
    """Modes that are driven, measured and held by a nonlinear spring, all at one point."""
    angles = np.linspace(0.3, 1.8, modes)
    turns = [np.exp(-damping * w) * np.array([[np.cos(w), np.sin(w)], [-np.sin(w), np.cos(w)]]) for w in angles]
    a, position = block_diag(*turns), np.tile([1.0, 0.0], modes)
    force = a @ np.tile([0.0, (2 * damping / modes) ** 0.5], modes)
    b = np.column_stack([force, -force])
    return StateSpace(a=a, b=b, c=[position] * 2, d=np.zeros((2, 2)), nonlinearities=[curve])


def measured(model, u, noise, seed=0):
    return pwhkit.Record(u=u, y=model.simulate(u) + noise * np.random.default_rng(seed).normal(size=len(u)))


def scorer_on(record):
    return Scorer(SPACE, [record], REQUEST.objective, SKIP, WorkBudget(), lambda scorer, trial: None)


def fitted(model, record):
    return scorer_on(record).descend(model)


def white(samples, seed=1):
    return np.random.default_rng(seed).normal(size=samples)


def test_a_biased_polynomial_beside_blocks_leaves_no_parameter_undetermined():
    biased = structure(4, 0.05, polynomial(0.002, 0.05)).replace(bias=[1e-3])
    record = measured(biased, white(1_000), 0.0)
    model = search_form(biased, [record]).canonical()
    np.testing.assert_allclose(model.simulate(record.u), record.y, atol=1e-10)
    jacobian = np.hstack(list(model.sensitivities(record.u, None)))
    assert np.linalg.cond(jacobian / np.linalg.norm(jacobian, axis=1, keepdims=True)) < 1e4


@pytest.mark.parametrize("seed", range(4))
def test_pruning_does_not_leave_the_valley_of_a_spare_state(seed):
    spring = structure(1, 0.1, polynomial(0.0, 0.05))
    u = signal.lfilter(*signal.butter(8, 0.4), 1.5 * white(1_500))
    spare = edits.with_states(spring, np.array([[-0.5]]), np.array([[0.1, 0.1]]))
    trial = fitted(spare, measured(spring, u, 0.003, seed))
    model = pruned(trial, penalty=0.01) or trial.model
    assert np.mean((model.simulate(u) - trial.problem.records[0].y)[SKIP:] ** 2) < 2 * trial.error


def test_the_excess_variance_is_the_scatter_of_repeated_fits_on_a_louder_input():
    truth, u, noise = structure(1, 0.3, polynomial(0.0, 0.02, 0.0, 0.0)), white(600), 0.002
    trials = [fitted(truth, measured(truth, u, noise, seed)) for seed in range(30)]
    outputs = np.array([trial.model.simulate(1.25 * u)[SKIP:] for trial in trials])
    trace = outputs.var(axis=0).sum() / noise**2
    linear = 1.25**2 * trials[0].model.parameter_count
    predicted = np.median([excess_variance(trial) * effective_samples(trial.errors) for trial in trials[:5]])
    assert trace > 2 * linear
    assert predicted == pytest.approx(trace - linear, rel=0.4)


def test_powers_that_the_records_hardly_show_are_charged_for():
    u = white(600)
    truth, high = (structure(1, 0.3, polynomial(0.0, 0.02, *[0.0] * spare)) for spare in (0, 4))
    low, high = (SPACE.uncertainty_charge(fitted(model, measured(truth, u, 0.002))) for model in (truth, high))
    assert 10 * low < high


def test_only_a_transient_like_drift_or_hum_is_charged_for():
    slow = StateSpace(a=[[0.999]])
    ringing, steady = (structure(3, damping, polynomial(0.0, 0.01)) for damping in (3e-3, 1e-5))
    assert [SPACE.may_follow_drift(model, 4_000) for model in (slow, ringing, steady)] == [True, False, True]


def test_a_small_start_may_grow_before_a_large_one_wins():
    spring = structure(1, 0.1, polynomial(0.0, 0.05))
    lagged = edits.with_states(spring, np.array([[0.5]]), np.array([[0.2, 0.0]]), np.array([[1.0]]))
    large = edits.with_nonlinearity(lagged, polynomial(0.0, 0.1), np.eye(5)[2], 0.0)
    scorer = scorer_on(measured(lagged, white(2_000), 0.003))
    linear = scorer.descend(StateSpace(**spring.linearized()._asdict()))
    winner = Search(scorer, SPACE, linear, np.random.default_rng(0), effort=1).from_starts(linear, [[spring, large]])
    assert (winner.model.order, len(winner.model.nonlinearities)) == (3, 1)


def test_a_lightly_damped_structure_with_a_cubic_spring_is_found():
    truth = structure(5, 0.003, polynomial(0.0, 0.05))
    record = measured(truth, white(7_000), 0.003)[3_000:]
    model = StateSpaceSearch().select([record], REQUEST, lambda fit: None).system
    assert (model.order, [function.name for function in model.nonlinearities]) == (10, ["polynomial"])
    louder = 1.2 * white(3_000, seed=2)
    assert np.std(model.simulate(louder) - truth.simulate(louder)) < 0.005 * truth.simulate(louder).std()


def test_the_first_truncation_drops_all_modes_that_hardly_count():
    truth, spare = structure(4, 0.02, polynomial(0.0, 0.05)), structure(3, 0.05, polynomial(0.0, 0.0))
    padded = edits.with_states(truth, spare.a, spare.b, 1e-3 * spare.c[:1])
    mixed = edits.transformed(padded, np.random.default_rng(3).normal(size=(14, 14)))
    record = measured(truth, white(1_000), 0.0)
    model = next(truncations(mixed, [record], least=4))
    assert model.order == 8
    assert np.std(model.simulate(record.u) - record.y) < 0.005 * record.y.std()
