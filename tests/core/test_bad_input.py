import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray

import pwhkit
from pwhkit import PwhkitError, PwhkitWarning
from pwhkit.synthetic import Family

SIZES = {"branches": 1, "memory": (3, 3), "degrees": (2, 3)}
EXPERIMENT = Family(filters="dense", samples=1000, **SIZES).experiment()
U, Y = np.round(1000 * EXPERIMENT.record.u), np.round(1000 * EXPERIMENT.record.y)


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def spoilt(x, index, value):
    x = x.copy()
    x[index] = value
    return x


@pytest.fixture(scope="module")
def clean():
    return pwhkit.identify(U, Y, **SIZES).system


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        read_only,
        lambda x: x.astype(np.int16),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: x[:, None],
        lambda x: x[None, :],
        lambda x: np.repeat(x, 2)[::2],
        lambda x: pd.Series(x, index=np.arange(len(x))[::-1]),
        lambda x: pd.Series(x).astype("Int64"),
        lambda x: pd.DataFrame({"signal": x}),
        lambda x: xarray.DataArray(x, dims="time"),
    ],
)
def test_any_container_gives_the_result_of_float_vectors(form, clean):
    u, y = form(U), form(Y)
    assert pwhkit.identify(u, y, **SIZES).system == clean
    np.testing.assert_array_equal(clean.simulate(u), clean.simulate(U))
    np.testing.assert_array_equal(np.ravel(y), Y)


@pytest.mark.parametrize("refiner", ["output-error", None])
@pytest.mark.parametrize(("input_gain", "output_gain"), [(1.0, 1e-7), (1e-9, 1e6)])
def test_units_do_not_matter(input_gain, output_gain, refiner):
    plain = pwhkit.identify(U / 1000, Y / 1000, **SIZES, refiner=refiner).system
    scaled = pwhkit.identify(U * input_gain, Y * output_gain, **SIZES, refiner=refiner).system
    np.testing.assert_allclose(
        scaled.simulate(U * input_gain) / output_gain, 1000 * plain.simulate(U / 1000), atol=1e-5
    )
    np.testing.assert_allclose(scaled.branches[0].front.b, plain.branches[0].front.b, atol=1e-8)


@pytest.mark.parametrize("noisy", [True, False])
def test_more_branches_than_the_data_hold_warns(noisy):
    u, clean_output = EXPERIMENT.record.u, EXPERIMENT.system.simulate(EXPERIMENT.record.u)
    with pytest.warns(PwhkitWarning, match="(?i)branch"):
        result = pwhkit.identify(u, EXPERIMENT.record.y if noisy else clean_output, **SIZES | {"branches": 3})
    assert np.std(result.system.simulate(u) - clean_output) < (0.1 if noisy else 1e-6) * clean_output.std()


@pytest.mark.parametrize(
    ("u", "y", "options", "message"),
    [
        (np.full(1000, np.nan), Y, {}, "every sample of the input is missing"),
        (U, np.full(1000, np.nan), {}, "all of them are missing"),
        (U, Y[:-1], {}, "unequal lengths.*1000.*999"),
        (U + 1j, Y, {"model": "parallel-wiener-hammerstein"}, "does not take records of one complex input"),
        (np.ones(1000), Y, {}, "input is constant"),
        (U, np.zeros(1000), {}, "output is constant"),
        (U[:12], Y[:12], {}, "Too few samples"),
        ([], [], {}, "Too few samples"),
        (np.c_[U, U], Y, {"model": "parallel-wiener-hammerstein"}, "does not take records of 2 real inputs"),
        (["a"] * 1000, Y, {}, "real numbers"),
        ("data.csv", None, {}, "pwhkit.read"),
        (U, Y, {"backend": "gauss-neuton"}, "Did you mean 'gauss-newton'.*Known:.*lbfgs"),
        (U, Y, {"backend": "gauss-newton:iterations=3"}, "'iterations'.*Known:.*max_iterations"),
        (U, Y, {"branchs": 2}, "Did you mean 'branches'"),
        (U, Y, {"branches": 0}, "branches"),
        (U, Y, {"branches": 1.5}, "branches"),
        (U, Y, {"memory": (3, -1)}, "memory"),
        (U, Y, {"memory": (1, 2, 3)}, "two numbers"),
        (U, Y, {"degrees": ()}, "at least one degree"),
        (U, Y, {"seed": -1}, "seed"),
        (U, Y, {"nonlinearity": "spline"}, "means a polynomial"),
    ],
)
def test_mistakes_are_named(u, y, options, message):
    with pytest.raises(PwhkitError, match=message):
        pwhkit.identify(u, y, **SIZES | options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: EXPERIMENT.system.kernels(-1), "memory must be"),
        (lambda: pwhkit.refine(EXPERIMENT.system, EXPERIMENT.record, seed=-1), "seed must be"),
        (lambda: pwhkit.refine("model.json", EXPERIMENT.record), "pwhkit.load"),
        (lambda: pwhkit.decompose(EXPERIMENT.system.kernels(), branches=1, memory=3, starts=0), "starts must be"),
    ],
)
def test_mistakes_in_the_single_stages_are_named(call, message):
    with pytest.raises(PwhkitError, match=message):
        call()


def test_values_given_without_names_are_explained():
    with pytest.raises(PwhkitError, match="by name: parameters"):
        pwhkit.Solution(np.ones(3))


def test_an_initializer_that_returns_its_start_is_told_to_yield():
    class Returning(pwhkit.Initializer):
        def starts(self, problem, rng):
            return np.ones(problem.size)

    with pytest.raises(PwhkitError, match=r"'Returning'.*Yield"):
        pwhkit.identify(U, Y, **SIZES, initializer=Returning())


@pytest.mark.parametrize(
    "call",
    [
        lambda u: pwhkit.estimate_kernels(u, u, memory=500, degrees=(2, 5)),
        lambda u: pwhkit.estimate_kernels(u, u, memory=100, degrees=(3,), estimator="ls"),
        lambda u: pwhkit.identify(u, u, branches=2, memory=(5000, 5000), degrees=(2, 3)),
        lambda u: pwhkit.identify(u, u, branches=1, memory=(40, 40), degrees=(2, 5), refiner=None),
        lambda u: Family(memory=(200, 200), degrees=(5,)).system().kernels(),
    ],
)
def test_problems_too_big_for_memory_are_refused_before_allocating(call):
    u = Family().input(0, 50_000)
    pwhkit.registry()
    tracemalloc.start()
    with pytest.raises(PwhkitError, match=r"GB of memory.*[Ss]hort"):
        call(u)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize(
    ("u", "y", "message"),
    [
        (spoilt(U, 17, np.nan), Y, "u holds NaN at index 17"),
        (U, spoilt(Y, 400, -np.inf)[:, None], "y holds infinity at index 400"),
        (np.ma.masked_array(U, np.arange(1000) == 5), Y, "NaN at index 5"),
    ],
)
def test_missing_samples_are_refused_where_nothing_repairs_them(u, y, message):
    with pytest.raises(PwhkitError, match=message):
        pwhkit.identify(u, y, **SIZES, screens="no-gaps")
    with pytest.raises(PwhkitError, match=message):
        pwhkit.estimate_kernels(u, y, memory=2, degrees=(1,))
