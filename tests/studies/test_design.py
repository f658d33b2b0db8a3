import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

import pwhkit
from pwhkit._study.contenders import labels
from pwhkit._study.plan import Plan
from pwhkit._study.success import success_rate
from pwhkit.synthetic import Family
from studies.contenders import Faulty

RECORD = Family(memory=(1, 1), samples=100).experiment().record
KERNELS = Family(memory=(1, 1)).system().kernels()


def test_the_default_study_is_the_papers_experiment_and_covers_every_field_of_a_family():
    assert pwhkit.Study().families() == [Family()]
    assert set(Family.model_fields) <= set(pwhkit.Study.model_fields)


@pytest.mark.parametrize(
    ("given", "meant"),
    [(3, [(3, 3)]), ((3, 5), [(3, 5)]), ([(3, 3), (5, 1)], [(3, 3), (5, 1)]), (np.arange(3), [(0, 0), (1, 1), (2, 2)])],
)
def test_two_numbers_are_one_memory(given, meant):
    assert list(pwhkit.Study(memory=given).memory) == meant


def test_commas_part_contenders_but_not_options():
    study = pwhkit.Study(backends="gauss-newton:max_iterations=3,tolerance=0.1,gauss-newton,lbfgs+gauss-newton")
    assert Plan.of(study, None).manifest.labels.backend == (
        "gauss-newton:max_iterations=3:tolerance=0.1",
        "gauss-newton",
        "lbfgs+gauss-newton",
    )


def test_equal_contenders_still_get_two_labels():
    assert labels([[Faulty()], [Faulty()]]) == ("faulty", "faulty #2")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"initializers": "random,gredy"}, "Did you mean 'greedy'"),
        ({"initialisers": "random"}, "Did you mean 'initializers'"),
        ({"backends": []}, "at least 1"),
        ({"backends": "gauss-newton:steps=3"}, "Unknown option 'steps'"),
        ({"systems": 0}, "systems"),
        ({"systems": 10**12}, "GB of memory"),
        ({"starts": 10**400}, "GB of memory"),
        ({"memory": (3000, 3000)}, "GB of memory"),
        ({"samples": 10**11}, "GB of memory"),
        ({"samples": 15}, "Too few samples"),
        ({"snr_db": [10, 10]}, "several different"),
        ({"snr_db": float("nan")}, "snr_db"),
        ({"filters": "ringing"}, "resonant"),
        ({"delay": 11}, "delay of 11"),
        ({"study": pwhkit.Study(delay=0), "family": Family(delay=12)}, "delay of 12"),
        ({"weights": {2: 1}}, "each of the degrees"),
        ({"timeout": 0}, "timeout"),
        ({"workers": 0}, "workers"),
        ({"workers": 2, "scheduler": "anywhere"}, "its own workers"),
        ({"study": RECORD}, "as data="),
        ({"study": "absent.toml"}, "Cannot read the study"),
        ({"data": RECORD}, "Give branches and memory and degrees"),
        ({"data": RECORD, "snr_db": 3}, "simulated systems only"),
        ({"data": KERNELS, "branches": 1, "memory": 5}, "need kernels of memory 10"),
        ({"data": KERNELS, "branches": 1, "memory": 1, "estimators": "ls"}, "nothing to estimate"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(fields, words, tmp_path):
    with pytest.raises(pwhkit.PwhkitError, match=words):
        pwhkit.compare(out=tmp_path / "study", **fields)
    assert not list(tmp_path.iterdir())


@given(st.integers(0, 30), st.integers(2, 30))
def test_independent_starts_get_the_exact_interval_and_copies_do_not_narrow_it(successes, failures):
    success = np.array([1.0] * successes + [0.0] * failures)
    exact = tuple(binomtest(successes, len(success)).proportion_ci())
    assert success_rate(success[None, None])[1:] == pytest.approx(exact, abs=1e-6)
    assert success_rate(np.repeat(success[None, :, None], 7, axis=2))[1:] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("shape", [(0.3, 0.3), (0.5, 4), (3, 2)])
def test_intervals_cover_when_systems_differ(shape):
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        success = rng.random((10, 20)) < rng.beta(*shape, (10, 1))
        _, low, high = success_rate(success[None].astype(float))
        covered.append(low <= shape[0] / sum(shape) <= high)
    assert 0.93 <= np.mean(covered) < 1
