import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit.numerics import Subspace

A = np.array([[0.9, 0.3, 0.0], [-0.3, 0.9, 0.0], [0.0, 0.0, -0.5]])
RNG = np.random.default_rng(0)
B, C, D = RNG.normal(size=(3, 2)), RNG.normal(size=(2, 3)), RNG.normal(size=(2, 2))


def records(noise):
    rng = np.random.default_rng(1)
    inputs = [rng.normal(size=(length, 2)) for length in (400, 700)]
    outputs = [signal.dlsim((A, B, C, D, 1), u, x0=10 * rng.normal(size=3))[1] + np.array([5, -2]) for u in inputs]
    return inputs, [y + noise * rng.normal(size=y.shape) for y in outputs]


@pytest.mark.parametrize(("noise", "tolerance"), [(0.0, 1e-2), (0.1, 5e-2)])
def test_it_recovers_a_system_from_records_that_start_anywhere(noise, tolerance):
    subspace = Subspace(*records(noise), horizon=10)
    fit = subspace.fit(3)
    assert subspace.singular_values[2] > 3 * subspace.singular_values[3]
    np.testing.assert_allclose(np.poly(fit.a), np.poly(A), atol=tolerance)
    np.testing.assert_allclose([fit.d, fit.c @ fit.b, fit.c @ fit.a @ fit.b], [D, C @ B, C @ A @ B], atol=tolerance)
    np.testing.assert_allclose(fit.offset, [5, -2], atol=tolerance)
    assert fit.error == pytest.approx(noise**2, abs=2e-3)


def test_a_growing_response_gives_a_stable_model():
    u = np.random.default_rng(2).normal(size=200)
    fit = Subspace([u], [signal.lfilter([1], [1, -1.02], u)], horizon=5).fit(1)
    assert 0.9 < fit.a[0, 0] < 1


def test_sizes_that_the_records_cannot_show_are_refused():
    with pytest.raises(pwhkit.PwhkitError, match="under half of each record"):
        Subspace(*records(0.1), horizon=200)
    with pytest.raises(pwhkit.PwhkitError, match="from 1 to 4"):
        Subspace(*records(0.1), horizon=3).fit(5)
