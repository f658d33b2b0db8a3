import itertools

import numpy as np
import pytest
import xarray
from hypothesis import given

import pwhkit
from core.reference import seeds, small_families
from pwhkit import DeclinedError, PwhkitError
from pwhkit.synthetic import Family


def relative_error(found, truth):
    return max(float(np.linalg.norm(found[h] - truth[h]) / np.linalg.norm(truth[h])) for h in truth if h != "h0")


@given(small_families, seeds)
def test_least_squares_is_exact_without_noise_on_records_not_from_rest(family, seed):
    family = family.replace(snr_db=None, samples=700, excitation="coloured", input_mean=0.4)
    system, memory = family.system(seed).replace(offset=-1.0), sum(family.memory)
    inputs = family.input(1), family.input(2)
    records = [pwhkit.Record(u=u, y=system.simulate(u))[50:] for u in inputs]
    found = pwhkit.estimate_kernels(records, memory=memory, degrees=family.degrees, estimator="ls")
    xarray.testing.assert_allclose(found, system.kernels(), atol=1e-6)


def test_least_squares_equals_a_solve_on_the_design_matrix():
    record = Family(memory=(2, 2), samples=3000).experiment().record
    found = pwhkit.estimate_kernels(record, memory=4, degrees=(2, 3), estimator="ls")
    terms = [lags for d in (0, 2, 3) for lags in itertools.combinations_with_replacement(range(5), d)]
    design = np.array([[np.prod([record.u[t - lag] for lag in lags]) for lags in terms] for t in range(4, 3000)])
    expected, squares, *_ = np.linalg.lstsq(design, record.y[4:])
    summed = [len(set(itertools.permutations(lags))) * found[f"h{len(lags)}"].values[lags] for lags in terms]
    np.testing.assert_allclose(summed, expected, atol=1e-10)
    assert found.attrs["noise_variance"] == pytest.approx(squares[0] / (len(design) - len(terms)))


@pytest.mark.parametrize("excitation", ["binary", "band-limited"])
def test_least_squares_stays_small_and_fits_where_the_input_cannot_tell_terms_apart(excitation):
    family = Family(memory=(4, 4), degrees=(1, 2, 3), samples=3000, snr_db=None, excitation=excitation)
    experiment = family.experiment()
    found = pwhkit.estimate_kernels(experiment.record, memory=8, degrees=(1, 2, 3), estimator="ls")
    assert found.attrs["noise_variance"] < 1e-8 * experiment.record.y.var()
    assert float(abs(found.h3).max()) < 10 * float(abs(experiment.system.kernels().h3).max())


@pytest.mark.parametrize("excitation", ["white", "coloured"])
def test_correlation_converges_to_the_kernels(excitation):
    family = Family(filters="dense", memory=(1, 1), degrees=(1, 2, 3), samples=400_000, excitation=excitation)
    experiment = family.replace(input_mean=0.3).experiment()
    found = pwhkit.estimate_kernels(experiment.record, memory=2, degrees=(1, 2, 3), estimator="correlation")
    assert relative_error(found, experiment.system.kernels()) < 0.15


@pytest.mark.parametrize(("excitation", "hold"), [("uniform", 1), ("binary", 1), ("binary", 3)])
def test_correlation_declines_what_would_bias_it(excitation, hold):
    u = np.repeat(Family(excitation=excitation).input(), hold)
    record = pwhkit.Record(u=u, y=Family().system().simulate(u))
    with pytest.raises(DeclinedError, match="not Gaussian"):
        pwhkit.estimate_kernels(record, memory=4, degrees=(2, 3), estimator="correlation")


def test_iterative_solves_least_squares_for_any_input():
    experiment = Family(memory=(2, 2), samples=4000, snr_db=None, excitation="uniform", input_mean=1).experiment()
    found = pwhkit.estimate_kernels(experiment.record, memory=4, degrees=(2, 3), estimator="iterative")
    assert relative_error(found, experiment.system.kernels()) < 1e-5


@pytest.mark.parametrize(("mean", "degrees"), [(0.0, (2, 3)), (0.7, (2,))])
def test_iterative_declines_degrees_that_a_binary_input_entangles(mean, degrees):
    record = Family(excitation="binary", input_mean=mean, samples=1000).experiment().record
    with pytest.raises(DeclinedError, match="few levels"):
        pwhkit.estimate_kernels(record, memory=4, degrees=degrees, estimator="iterative")


@pytest.mark.parametrize("estimator", ["ls", "regularized", "iterative"])
def test_the_noise_variance_is_reported(estimator):
    experiment = Family(memory=(2, 2)).experiment()
    found = pwhkit.estimate_kernels(experiment.record, memory=4, degrees=(2, 3), estimator=estimator)
    assert found.attrs["noise_variance"] == pytest.approx(experiment.noise_variance, rel=0.15)


def test_the_estimator_is_chosen_by_what_the_data_support_and_is_named():
    record = Family(memory=(3, 3), samples=1000).experiment().record
    chosen = [pwhkit.estimate_kernels(r, memory=6, degrees=(2, 3)).attrs["estimator"] for r in (record, record[:90])]
    assert chosen == ["ls", "regularized"]
    with pytest.raises(PwhkitError, match="too few samples"):
        pwhkit.estimate_kernels(record[:90], memory=6, degrees=(2, 3), estimator="ls")
