import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwhkit
from core.reference import finite_differences, seeds, small_families
from pwhkit import Filter, OutputProblem, Problem, PwhkitError
from pwhkit.synthetic import Family


def whitened_residual(problem, x):
    root, parts = np.linalg.cholesky(problem.metric), []
    for residual in problem.residuals(x).values():
        for axis in range(residual.ndim):
            residual = np.moveaxis(np.tensordot(root.T, residual, (1, axis)), 0, axis)
        parts.append(-residual.ravel())
    return np.concatenate(parts)


def assert_derivatives(problem, residual, x):
    jacobian, (matrix, gradient) = finite_differences(residual, x), problem.normal_equations(x)
    assert problem.cost(x) == pytest.approx(0.5 * residual(x) @ residual(x), rel=1e-9)
    np.testing.assert_allclose(matrix, jacobian.T @ jacobian, atol=1e-7 * abs(matrix).max())
    np.testing.assert_allclose(gradient, jacobian.T @ residual(x), atol=1e-7 * abs(gradient).max())
    np.testing.assert_array_equal(problem.gradient(x), gradient)


@given(small_families, seeds, st.floats(0, 0.9), st.integers(0, 1), st.sampled_from(["shared-front", None]))
def test_derivatives_match_finite_differences(family, seed, pole, spare_lags, structure):
    kernels = family.system(seed).kernels(sum(family.memory) + spare_lags)
    kernels.attrs["input_autocovariance"] = 0.5 * pole ** np.arange(10)
    chosen = {"structure": structure} if structure else {}
    problem = Problem(kernels, branches=2, memory=family.memory, **chosen)
    x = np.random.default_rng(seed).normal(size=problem.size)
    assert_derivatives(problem, lambda x: whitened_residual(problem, x), x)


def test_with_weights_the_cost_is_the_papers():
    family, weights = Family(memory=(3, 2), degrees=(1, 2, 3)), {1: 0.5, 2: 1.0, 3: 7.0}
    target, other = family.system(0).kernels(), family.system(1)
    problem = Problem(target, branches=2, memory=(3, 2), weights=weights)

    def energy(kernels):
        return sum(weight * float((kernels[f"h{d}"] ** 2).sum()) for d, weight in weights.items())

    expected = 0.5 * energy(target - other.kernels()) / energy(target)
    assert problem.cost(problem.parameters(other)) == pytest.approx(expected)


@given(st.floats(1e-3, 1e3), st.floats(1e-5, 1e5))
def test_the_problem_has_no_units(input_gain, output_gain):
    system = Family(memory=(2, 2)).system()
    plain, scaled = (
        Problem(s.kernels(), branches=2, memory=(2, 2)) for s in (system, system.rescaled(input_gain, output_gain))
    )
    x = np.linspace(-1, 1, plain.size)
    assert scaled.cost(x) == pytest.approx(plain.cost(x))
    assert scaled.cost(np.zeros(plain.size)) == pytest.approx(0.5)


def test_the_true_system_round_trips_with_a_cost_at_rounding_level():
    system = Family(filters="dense", memory=(4, 3), degrees=(1, 2, 3)).system().replace(offset=2.0)
    problem = Problem(system.kernels(), branches=2, memory=(4, 3))
    x, u = problem.parameters(system), np.linspace(-1, 1, 30)
    assert 0 <= problem.cost(x) < 1e-28
    np.testing.assert_allclose(problem.system(x).simulate(u), system.simulate(u))
    assert problem.cost(problem.from_fronts([branch.front.b for branch in system.branches])) < 1e-18


def test_a_remainder_continues_the_cost():
    problem = Problem(Family(memory=(3, 3)).system().kernels(), branches=2, memory=(3, 3))
    blocks = problem.blocks(np.random.default_rng(0).normal(size=problem.size))
    first, second = (pwhkit.Blocks(*(part[[row]] for part in blocks)).flat() for row in (0, 1))
    assert problem.with_branches(1).remainder(first).cost(second) == pytest.approx(problem.cost(blocks.flat()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory": (3, 3)}, "need kernels of memory 6"),
        ({"weights": {2: 1.0}}, "weights must map"),
        ({"weights": {2: 1.0, 3: -1.0}}, "weights must map"),
        ({"branches": 0}, "branches"),
        ({"branches": 10**6}, "GB of memory"),
    ],
)
def test_impossible_problems_are_refused(options, message):
    with pytest.raises(PwhkitError, match=message):
        Problem(Family(memory=(2, 2)).system().kernels(), **{"branches": 2, "memory": (2, 2)} | options)


@pytest.mark.parametrize(("recursive", "states"), [(False, None), (True, False), (True, True)])
def test_output_error_derivatives_match_finite_differences(recursive, states):
    family = Family(memory=(3, 20), samples=6000, input_mean=0.5)
    system, records = family.system(), [family.experiment(1).record, family.experiment(2).record[:700]]
    if recursive:
        filters = {"front": Filter(b=[0, 1, 0.3], a=[1, -1.2, 0.5]), "back": Filter(b=[1, 0.3], a=[1, -0.8])}
        system = system.replace(branches=(system.branches[0].replace(**filters), system.branches[1]))
    problem = OutputProblem(system, records, estimate_states=states)
    x = problem.start + 0.01 * np.random.default_rng(0).normal(size=problem.size)
    scale = np.sqrt(problem.samples * problem.variance)
    assert_derivatives(problem, lambda x: np.concatenate(problem.residuals(x)) / scale, x)
