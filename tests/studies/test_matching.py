import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwhkit
from pwhkit._pwh.model.matching import as_blocks, matched, parameter_error
from pwhkit.synthetic import Family

DEGREES = (2, 3)


def disguised(system, rng):
    """The same system in another order, scale and sign."""
    front, back, coefficients = as_blocks(system, DEGREES)
    a, b = rng.choice([-1, 1], (2, len(front), 1)) * rng.uniform(0.1, 10, (2, len(front), 1))
    order = rng.permutation(len(front))
    blocks = front * a, back * b, coefficients / b / a ** np.array(DEGREES)
    return pwhkit.System.from_taps(*(values[order] for values in blocks), DEGREES)


@given(st.integers(0, 1000), st.integers(1, 4))
def test_order_scale_and_sign_are_undone(seed, branches):
    truth = Family(filters="dense", branches=branches, memory=(4, 6)).system(seed)
    found = disguised(truth, np.random.default_rng(seed))
    assert parameter_error(found, truth) < 1e-12
    np.testing.assert_allclose(as_blocks(matched(found, truth), DEGREES).flat(), as_blocks(truth, DEGREES).flat())


def test_a_delay_moves_to_the_filter_that_has_it_in_the_truth():
    truth = pwhkit.System.from_taps([[0, 0, 1, 0.5]], [[1, -0.3, 0, 0]], [[1, 2]], DEGREES)
    found = pwhkit.System.from_taps([[1, 0.5, 0, 0]], [[0, 0, 1, -0.3]], [[1, 2]], DEGREES)
    assert parameter_error(found, truth) < 1e-12
    np.testing.assert_allclose(matched(found, truth).branches[0].front.b, [0, 0, 1, 0.5])


def test_matching_a_wrong_system_keeps_its_output():
    family = Family(filters="dense", branches=3, memory=(3, 3))
    found, truth, u = family.system(1), family.replace(branches=2).system(2), family.input(0, 200)
    error = matched(found, truth).simulate(u) - found.simulate(u)
    assert error.var() < 0.05 * found.simulate(u).var()
    assert parameter_error(found, truth) > 0.5


def test_the_error_is_the_root_mean_square_of_relative_errors():
    truth = pwhkit.System.from_taps([[1, 0.5], [1, -1]], [[1, 0.2], [0.3, 1]], [[1, 2], [3, 1]], DEGREES)
    found = pwhkit.System.from_taps([[1, 0.5], [1, -1]], [[1, 0.2], [0.3, 1]], [[1.1, 2.2], [3, 1]], DEGREES)
    assert parameter_error(found, truth) == pytest.approx(0.1 / 6**0.5)
    nearly = truth.rescaled(1, 1 + 1e-10)
    assert parameter_error(nearly, truth) == pytest.approx(1e-10 / 3**0.5, rel=1e-3)
    assert parameter_error(truth.replace(branches=truth.branches[:1]), truth) == pytest.approx(0.5**0.5)
