import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pwhkit
from core.reference import assert_same_blocks, floors, sizes
from pwhkit.synthetic import Family

NOISE_FREE = Family(filters="dense", memory=(4, 4), samples=2000, snr_db=None)
RESONANT = Family(filters="resonant")
SHAPES = {
    "paper": {},
    "one-branch": {"branches": 1},
    "three-branches": {"branches": 3},
    "with-degree-1": {"degrees": (1, 2, 3)},
    "odd": {"degrees": (1, 3)},
    "degree-4": {"degrees": (2, 4), "memory": (3, 3)},
    "unequal": {"memory": (7, 2)},
    "delay": {"delay": 2},
    "shortest": {"branches": 1, "memory": (1, 1)},
    "off-centre": {"input_mean": 2.0, "degrees": (1, 2, 3)},
}


@pytest.mark.parametrize("refiner", ["output-error", None])
@pytest.mark.parametrize("shape", SHAPES)
def test_noise_free_systems_are_recovered_from_several_records_not_at_rest(shape, refiner):
    family = NOISE_FREE.replace(**SHAPES[shape])
    truth = family.system(7).replace(offset=0.5)
    records = [pwhkit.Record(u=u, y=truth.simulate(u))[30:] for u in (family.input(1), family.input(2, 500))]
    found = pwhkit.identify(records, **sizes(family), refiner=refiner).system
    assert_same_blocks(found, truth, 1e-8)
    assert found.offset == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_exact_kernels_are_decomposed_exactly(seed):
    truth = NOISE_FREE.replace(branches=3, memory=(6, 5)).system(seed)
    assert_same_blocks(pwhkit.decompose(truth.kernels(), branches=3, memory=(6, 5)).system, truth, 1e-8)


HARD = {
    "paper": Family(),
    "short": RESONANT.replace(samples=1500),
    "noisy": RESONANT.replace(snr_db=0),
    "coloured": RESONANT.replace(excitation="coloured"),
    "band-limited": RESONANT.replace(excitation="band-limited", snr_db=40),
    "binary": RESONANT.replace(excitation="binary", samples=4000),
    "even": RESONANT.replace(degrees=(2,)),
    "degrees-4-5": RESONANT.replace(degrees=(4, 5)),
    "weak-branch": RESONANT.replace(weakest=0.1),
    "long-record": Family(filters="dense", memory=(3, 3), samples=120_000),
}


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
@pytest.mark.parametrize("name", HARD)
def test_noisy_systems_are_found_at_the_statistical_floor(name):
    family, experiment = HARD[name], HARD[name].experiment(11)
    assert floors(pwhkit.identify(experiment.record, **sizes(family)).system, experiment, family) < 3


def test_the_search_escapes_a_minimum_where_a_plain_descent_stays():
    family = Family(filters="dense", memory=(6, 6), samples=3000)
    experiment = family.experiment(3)
    first, second = experiment.system.branches
    shifted = first.replace(
        front=pwhkit.Filter(b=np.append([1e-3] * 3, first.front.b[:-3])),
        back=pwhkit.Filter(b=np.append(first.back.b[3:], [0] * 3)),
    )
    wrong = experiment.system.replace(branches=(shifted, second))
    stuck, found = (
        pwhkit.refine(wrong, experiment.record, refiner=refiner)
        for refiner in ("output-error:searches=0", "output-error")
    )
    assert floors(stuck.system, experiment, family) > 10
    assert floors(found.system, experiment, family) < 3
    assert found.agreeing >= 2


def test_two_similar_branches_are_told_apart():
    truth = Family().system([0, 3])
    kernels = pwhkit.estimate_kernels(Family().experiment([0, 3]).record, memory=20, degrees=(2, 3))
    options = {"branches": 2, "memory": (10, 10)}
    best = pwhkit.decompose(kernels, **options, initializer=pwhkit.plugin("initializer", "warm", system=truth))
    assert pwhkit.decompose(kernels, **options).cost < 1.001 * best.cost


def test_a_model_that_cannot_fit_exactly_is_not_searched_without_end():
    u = Family(excitation="band-limited").input(0, 20_000)
    truth = Family(branches=1, memory=(6, 6), degrees=(1,)).system().branches[0]
    y = truth.back.apply(np.maximum(truth.front.apply(u), -0.2))
    found = pwhkit.refine(Family(branches=1, memory=(6, 6), degrees=(1, 2, 3)).system(), pwhkit.Record(u=u, y=y))
    assert found.agreeing >= 2
    assert found.starts <= 3


def test_a_long_record_that_begins_in_silence():
    family = Family(filters="dense", memory=(3, 3), snr_db=None, samples=30_000)
    u, truth = np.append(np.zeros(120_000), family.input()), family.system()
    assert_same_blocks(pwhkit.identify(u, truth.simulate(u), **sizes(family)).system, truth, 1e-8)


def test_refinement_holds_a_pure_delay():
    experiment = Family(filters="dense", branches=1, memory=(6, 2), delay=4, samples=1000).experiment()
    assert pwhkit.refine(experiment.system, experiment.record).system.branches[0].front.delay == 4


def test_identify_says_which_kernels_it_used_and_fits_the_other_degrees():
    family = NOISE_FREE.replace(branches=1, degrees=(1, 2, 3, 4, 5))
    experiment = family.experiment()
    result = pwhkit.identify(experiment.record, **sizes(family))
    search = result.diagnostics.search
    assert (search.estimator, search.kernel_degrees) == ("correlation", (1, 2, 3))
    assert_same_blocks(result.system, experiment.system, 1e-8)


def test_a_degree_without_weight_is_left_to_the_refiner():
    family = NOISE_FREE.replace(branches=1)
    experiment = family.experiment()
    result = pwhkit.identify(experiment.record, **sizes(family), weights={2: 1.0, 3: 0.0})
    assert_same_blocks(pwhkit.refine(result, experiment.record).system, experiment.system, 1e-8)


def test_the_result_depends_on_the_seed_alone_and_leaves_the_process_as_it_was():
    record = RESONANT.experiment().record
    state, threads = np.random.get_state()[1].copy(), threadpool_info()  # noqa: NPY002

    def run(**options):
        return pwhkit.identify(record, **sizes(RESONANT), initializer="random", **options).system

    first = run()
    with threadpool_limits(1):
        assert run(seed=0) == first
    assert run(seed=1) != first
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert [pool for pool in threadpool_info() if pool in threads] == threads


def test_a_filter_that_imitates_the_true_one_on_a_held_binary_input_is_smoothed():
    family = RESONANT.replace(excitation="held-binary")
    experiment = family.experiment(4)  # whose first minimum has front taps of alternating sign
    with pytest.warns(pwhkit.PwhkitWarning, match="2 levels"):
        found = pwhkit.identify(experiment.record, **sizes(family)).system
    fresh = family.input(1, 20_000)
    assert np.mean(np.square(found.simulate(fresh) - experiment.system.simulate(fresh))) < 3 * experiment.floor


@pytest.mark.parametrize(("present", "used"), [((1, 3), (1, 2, 3)), ((1, 2), (1, 2))])
def test_a_large_third_kernel_is_left_out_only_if_the_second_shows(monkeypatch, present, used):
    monkeypatch.setattr("pwhkit._pwh.stages.fir._COMFORTABLE_VALUES", 0)
    record = Family(filters="dense", memory=(12, 12), degrees=present).experiment().record
    result = pwhkit.identify(record, branches=2, memory=(12, 12), degrees=(1, 2, 3))
    assert result.diagnostics.search.kernel_degrees == used
