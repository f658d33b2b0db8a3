import json
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwhkit
from algorithms.systems import STRUCTURES, measured, output_error, structured, taps
from pwhkit.synthetic import Family, random_taps


def first_start(name, problem, **options):
    return next(pwhkit.plugin("initializer", name, **options).starts(problem, np.random.default_rng(0)))


def exact_problem(family, seed=0, memory=None):
    memory = memory or family.memory
    return pwhkit.Problem(family.system(seed).kernels(sum(memory)), branches=family.branches, memory=memory)


@given(
    filters=st.sampled_from(["exponential", "resonant", "dense"]),
    branches=st.integers(1, 3),
    memory=st.tuples(st.integers(4, 7), st.integers(0, 5)),
    degrees=st.sampled_from([(3,), (2, 3), (1, 2, 3), (1, 4)]),
    seed=st.integers(0, 1000),
)
def test_algebraic_is_exact_without_noise(seed, **family):
    problem = exact_problem(Family(**family), seed)
    assert problem.cost(first_start("algebraic", problem)) < 1e-12


@pytest.mark.parametrize(
    ("family", "memory"),
    [
        (Family(), None),
        (Family(delay=3), None),
        (Family(memory=(4, 4)), (8, 7)),
        (Family(filters="dense", branches=5), None),
        (Family(branches=1, degrees=(2,)), None),
        (Family(weakest=1e-3), None),
    ],
    ids=["paper", "delay", "memory too long", "five branches", "one matrix", "weak branch"],
)
def test_algebraic_needs_no_large_end_taps_and_no_exact_memory(family, memory):
    problem = exact_problem(family, memory=memory)
    assert problem.cost(first_start("algebraic", problem)) < 1e-16


def test_algebraic_finds_front_filters_of_unequal_length_and_delay():
    front = [random_taps("dense", 7, 1), np.pad(random_taps("dense", 2, 2), (3, 2))]
    back = [random_taps("dense", 5, seed) for seed in (3, 4)]
    kernels = pwhkit.System.from_taps(front, back, [[1.0, 0.5], [-0.4, 1.0]], (2, 3)).kernels()
    problem = pwhkit.Problem(kernels, branches=2, memory=(7, 5))
    assert problem.cost(first_start("algebraic", problem)) < 1e-16


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("told", [True, False])
def test_algebraic_is_exact_on_every_structure(structure, told):
    kernels, options = structured(structure, 0).kernels(8), {"structure": structure} if told else {}
    problem = pwhkit.Problem(kernels, branches=2, memory=(4, 4), **options)
    assert problem.cost(first_start("algebraic", problem)) < 1e-16


@pytest.mark.parametrize(
    ("name", "family", "reason"),
    [
        ("algebraic", Family(degrees=(1, 2)), "degree 3"),
        ("algebraic", Family(branches=1, degrees=(1,)), "degree 2"),
        ("algebraic", Family(branches=3, memory=(2, 5)), "more front taps than branches"),
        ("algebraic:max_taps=5", Family(), "11 front taps"),
        ("cpd", Family(degrees=(2,)), "not unique"),
        ("warm", Family(), "warm:system="),
    ],
)
def test_what_cannot_work_is_declined(name, family, reason):
    with pytest.raises(pwhkit.DeclinedError, match=reason):
        pwhkit.decompose(family.system().kernels(), branches=family.branches, memory=family.memory, initializer=name)


def test_algebraic_needs_a_cubic_term_in_all_branches_but_one():
    front, back, _ = taps(structured("", 0))
    one, none = (pwhkit.System.from_taps(front, back, [[1, 0], [1, c]], (2, 3)).kernels() for c in (1, 0))
    assert pwhkit.decompose(one, branches=2, memory=(4, 4), initializer="algebraic").starts[0].history[0] < 1e-16
    with pytest.raises(pwhkit.DeclinedError, match="nonzero kernel of degree 3"):
        pwhkit.decompose(none, branches=2, memory=(4, 4), initializer="algebraic")


@pytest.mark.parametrize("name", ["algebraic", "cpd", "linear"])
def test_starts_on_noisy_kernels_explain_most_and_lead_to_the_system(name):
    system, record, _ = Family(filters="resonant", memory=(5, 5), samples=5000).experiment(0)
    kernels = pwhkit.estimate_kernels(record, memory=10, degrees=(2, 3))
    found = pwhkit.decompose(kernels, branches=2, memory=(5, 5), initializer=name)
    assert found.starts[0].history[0] < 0.2  # an empty model costs 0.5
    assert output_error(found.system, system) < 0.1


@pytest.mark.parametrize("degrees", [(1, 2), (2,), (3,)])
@pytest.mark.parametrize("delay", [0, 1])
def test_linear_finds_the_exact_split_of_one_branch(degrees, delay):
    problem = exact_problem(Family(filters="dense", branches=1, memory=(3, 3), degrees=degrees, delay=delay))
    assert problem.cost(first_start("linear", problem, splits=100)) < 1e-16


def test_linear_declines_a_system_without_a_linear_approximation():
    squarer = pwhkit.System.from_taps([[1.0, -1.0]], [[1.0, 0.5]], [[1.0]], (2,))
    with pytest.raises(pwhkit.DeclinedError, match="zero at every operating point"):
        pwhkit.decompose(squarer.kernels(), branches=1, memory=(1, 1), initializer="linear")


class TestWarm:
    system = structured("parallel-wiener-hammerstein", 3)
    problem = pwhkit.Problem(system.kernels(), branches=2, memory=(4, 4))

    def test_the_filters_suffice(self):
        front, back, _ = taps(self.system)
        other = pwhkit.System.from_taps(-1e3 * front, 1e-4 * back, np.ones((2, 1)), (5,))
        assert self.problem.cost(first_start("warm", self.problem, system=other)) < 1e-20

    def test_it_gives_one_start_unless_perturbed(self):
        plain, perturbed = (
            pwhkit.plugin("initializer", "warm", system=self.system, perturbation=size).starts(
                self.problem, np.random.default_rng(0)
            )
            for size in (0.0, 0.1)
        )
        (centre,) = plain
        moves = [self.problem.blocks(x - centre).front for x in islice(perturbed, 3)]
        np.testing.assert_allclose(np.linalg.norm(moves, axis=2), 0.1)
        assert not np.allclose(moves[0], moves[1])

    def test_missing_branches_are_added_and_extra_ones_declined(self):
        half = pwhkit.plugin("initializer", "warm", system=self.system.replace(branches=self.system.branches[:1]))
        assert pwhkit.decompose(self.problem.kernels, branches=2, memory=(4, 4), initializer=half).cost < 1e-20
        with pytest.raises(pwhkit.DeclinedError, match="has 2 branches"):
            pwhkit.decompose(
                self.problem.kernels, branches=1, memory=(4, 4), initializer=half.replace(system=self.system)
            )

    def test_a_model_file_is_read_once_and_kept_in_the_recipe(self, tmp_path):
        record, path = measured(self.system, 2000, 0.01), tmp_path / "model.json"
        sizes = {"branches": 2, "memory": (4, 4), "degrees": (1, 2, 3)}
        pwhkit.identify(record, initializer={"name": "warm", "system": self.system}, **sizes).save(path)
        stored = json.loads(path.read_text())
        forms = [path, str(path), stored, stored["system"], pwhkit.load(path)]
        assert all(pwhkit.plugin("initializer", "warm", system=f).system == forms[-1].system for f in forms)
        result = pwhkit.identify(record, initializer=f"warm:system={path}", **sizes)
        path.unlink()
        assert pwhkit.identify(record, **result.recipe.arguments()).system == result.system
        assert output_error(result.system, self.system) < 0.01

    @pytest.mark.parametrize(("given", "cause"), [("absent.json", "absent.json"), (3, "system"), ({"b": 1}, "b")])
    def test_what_is_no_system_is_refused(self, given, cause):
        with pytest.raises(pwhkit.PwhkitError, match=cause):
            pwhkit.plugin("initializer", "warm", system=given)
