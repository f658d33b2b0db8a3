import numpy as np
import pytest

import pwhkit
from algorithms.systems import BACKENDS, STRUCTURES, measured, output_error, structured
from pwhkit._resources import time_limit
from pwhkit.synthetic import Family, excitation

SMALL = {"branches": 2, "memory": (3, 3)}


def random_starts(problem, seed=0):
    return pwhkit.plugin("initializer", "random").starts(problem, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def noisy():
    """A problem with a coloured input, and a start near its minimum."""
    system, record, _ = Family(filters="dense", excitation="coloured", samples=3000, snr_db=30, **SMALL).experiment(1)
    problem = pwhkit.Problem(pwhkit.estimate_kernels(record, memory=6, degrees=(2, 3)), **SMALL)
    return problem, problem.parameters(system) + np.random.default_rng(0).normal(0, 0.05, problem.size)


@pytest.mark.parametrize("filters", ["exponential", "resonant", "dense"])
@pytest.mark.parametrize("estimated", [False, True])
@pytest.mark.parametrize("name", BACKENDS)
def test_one_of_forty_random_starts_reproduces_the_output(name, estimated, filters):
    system = Family(filters=filters, **SMALL).system(int(estimated))
    kernels = system.kernels()
    if estimated:
        kernels = pwhkit.estimate_kernels(measured(system, 1000, 0.0), memory=6, degrees=(2, 3))
    problem, backend = pwhkit.Problem(kernels, **SMALL), pwhkit.plugin("backend", name)
    ends = (backend.solve(problem, x).parameters for _, x in zip(range(40), random_starts(problem), strict=False))
    assert any(output_error(problem.system(x), system) < (0.05 if name == "tensorly" else 1e-3) for x in ends)


@pytest.mark.parametrize("name", sorted(set(BACKENDS) - {"tensorly"}))
def test_descents_end_at_the_minimum_that_scipy_finds(name, noisy):
    from scipy.optimize import minimize

    problem, start = noisy
    solution = pwhkit.plugin("backend", name).solve(problem, start)
    assert solution.converged
    assert problem.cost(solution.parameters) == pytest.approx(minimize(problem.cost, start, tol=1e-9).fun, rel=1e-3)


@pytest.mark.parametrize("name", BACKENDS)
@pytest.mark.parametrize("limit", [0, 1, 4])
def test_history_runs_from_the_start_to_the_solution_within_the_limit(name, limit, noisy):
    problem, start = noisy[0], next(random_starts(noisy[0]))
    solution = pwhkit.plugin("backend", name, max_iterations=limit).solve(problem, start)
    assert solution.iterations == limit == len(solution.history) - 1
    assert solution.history[0] == problem.cost(start)
    assert solution.history[-1] == pytest.approx(problem.cost(solution.parameters))
    assert not solution.converged
    assert "more iterations" in solution.message


@pytest.mark.parametrize("name", BACKENDS)
def test_no_step_is_taken_once_the_time_is_up(name, noisy):
    with time_limit(0.0):
        solution = pwhkit.plugin("backend", name).solve(*noisy)
    assert (solution.iterations, solution.converged) == (0, False)


@pytest.mark.parametrize("structure", ["parallel-wiener-hammerstein", *STRUCTURES])
def test_every_sweep_of_plain_als_lowers_the_true_cost(structure, noisy):
    problem = pwhkit.Problem(noisy[0].kernels, structure=structure, **SMALL)
    one_sweep, x = pwhkit.plugin("backend", "als", max_iterations=1), next(random_starts(problem))
    costs = [problem.cost(x)]
    for _ in range(8):
        x = one_sweep.solve(problem, x).parameters
        costs.append(problem.cost(x))
    assert np.all(np.diff(costs) <= 0)
    assert costs[4] < costs[1] < costs[0]


def test_extrapolation_saves_als_sweeps():
    system = Family(**SMALL).system(0)
    problem = pwhkit.Problem(system.kernels(), **SMALL)
    start = problem.parameters(system) + np.random.default_rng(0).normal(0, 0.05, problem.size)
    plain, fast = (
        pwhkit.plugin("backend", "als", extrapolation=depth, max_iterations=30).solve(problem, start)
        for depth in (0, 10)
    )
    assert fast.history[-1] < 1e-3 * plain.history[-1]


def test_tensorlys_solver_does_the_work(monkeypatch, noisy):
    import tensorly.decomposition

    ranks, parafac = [], tensorly.decomposition.parafac

    def spy(tensor, rank, **options):
        ranks.append(rank)
        return parafac(tensor, rank, **options)

    monkeypatch.setattr(tensorly.decomposition, "parafac", spy)
    solution = pwhkit.plugin("backend", "tensorly").solve(*noisy)
    assert ranks == [8] * solution.iterations
    assert solution.history[-1] < 0.1 * solution.history[0]


@pytest.mark.parametrize("chain", ["tensorly+gauss-newton", ["tensorly", "gauss-newton"]])
def test_a_chain_finishes_what_tensorly_began(chain):
    kernels = Family(**SMALL).system(0).kernels()
    alone, chained = (
        pwhkit.decompose(kernels, initializer="random", backend=backend, starts=1, **SMALL).starts[0]
        for backend in ("tensorly", chain)
    )
    assert chained.history[: len(alone.history)] == alone.history
    assert chained.iterations > alone.iterations
    assert chained.cost < 1e-20 < alone.cost


def test_tensorly_declines_matrices():
    with pytest.raises(pwhkit.DeclinedError, match="degree 3"):
        pwhkit.decompose(Family(degrees=(1, 2), **SMALL).system().kernels(), backend="tensorly", **SMALL)


@pytest.mark.parametrize("name", BACKENDS)
def test_a_start_of_zeros_gives_a_finite_solution(name, noisy):
    solution = pwhkit.plugin("backend", name).solve(noisy[0], np.zeros(noisy[0].size))
    assert noisy[0].cost(solution.parameters) <= 0.5 + 1e-12


def test_a_chain_and_options_from_the_command_line(cli, tmp_path):
    system, u = structured("shared-back", 0), excitation("white", 1500)
    np.savetxt(tmp_path / "data.csv", np.c_[u, system.simulate(u)], delimiter=",", header="u,y", comments="")
    choices = "--estimator regularized:prior=tc --initializer cpd --backend tensorly+als --structure shared-back"
    run = cli(*f"identify data.csv --branches 2 --memory 4,4 --degrees 1,2,3 {choices} -o model.json".split())
    assert run.returncode == 0, run.stderr
    assert output_error(pwhkit.load(tmp_path / "model.json").system, system) < 1e-6
