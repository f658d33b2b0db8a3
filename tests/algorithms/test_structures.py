import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwhkit
from algorithms.systems import STRUCTURES, laguerre_functions, measured, output_error, structured, taps

SIZES = {"branches": 2, "memory": (4, 4)}
pytestmark = pytest.mark.filterwarnings("ignore:The fit is doubtful")


def violation(structure, system):
    """Return how far a system in the canonical scale is from having the structure."""
    front, back, _ = taps(system)
    if structure == "parallel-wiener":
        return np.abs(back - np.eye(1, back.shape[1])).max()
    if structure == "parallel-hammerstein":
        return np.abs(front - np.eye(1, front.shape[1])).max()
    if structure.startswith("shared"):
        return np.ptp(front if structure == "shared-front" else back, axis=0).max()
    basis, filters = laguerre_functions(0.5, 3, 5), np.vstack([front, back]).T
    return np.abs(filters - basis @ np.linalg.lstsq(basis, filters)[0]).max()


@pytest.mark.parametrize("structure", STRUCTURES)
def test_it_holds_even_where_the_data_pull_away_from_it(structure):
    system = structured("parallel-wiener-hammerstein", 1)
    record = measured(system, 1500, 0.05)
    assert violation(structure, system.canonical()) > 0.05
    decomposed = pwhkit.decompose(system.kernels(), structure=structure, **SIZES).system
    refined = pwhkit.refine(decomposed, record, structure=structure).system
    identified = pwhkit.identify(record, degrees=(1, 2, 3), structure=structure, **SIZES).system
    assert refined != decomposed
    assert max(violation(structure, model) for model in (decomposed, refined, identified)) < 1e-9


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(("noise", "limit"), [(0.0, 1e-8), (0.1, 0.02)])
def test_identify_recovers_a_system_that_has_it(structure, noise, limit):
    system = structured(structure, 2)
    record = measured(system, 3000, noise)
    found = pwhkit.identify(record, degrees=(1, 2, 3), structure=structure, **SIZES).system
    assert output_error(found, system) < limit


@pytest.mark.parametrize("structure", ["shared-front", "shared-back", "laguerre:functions=3"])
def test_it_holds_with_a_nonlinearity_that_is_no_polynomial(structure):
    system = structured(structure, 2)
    found = pwhkit.identify(measured(system, 2000, 0.02), nonlinearity="spline:knots=8", structure=structure, **SIZES)
    assert violation(structure, found.system) < 1e-9
    assert output_error(found.system, system) < 0.15


@pytest.mark.parametrize("structure", ["parallel-wiener", "parallel-hammerstein"])
def test_refining_a_system_with_the_missing_filter_is_declined(structure):
    system = structured("parallel-wiener-hammerstein", 1)
    with pytest.raises(pwhkit.DeclinedError, match="memory of 0"):
        pwhkit.refine(system, measured(system, 500, 0.0), structure=structure)


@given(pole=st.floats(-0.9, 0.9), count=st.integers(1, 8))
def test_the_laguerre_basis_is_orthonormal_and_spans_the_textbook_functions(pole, count):
    basis = pwhkit.plugin("structure", "laguerre", pole=pole, functions=count).front_basis(40)
    functions = laguerre_functions(pole, count, 40)
    np.testing.assert_allclose(basis.T @ basis, np.eye(count), atol=1e-12)
    np.testing.assert_allclose(basis @ basis.T @ functions, functions, atol=1e-10)


def test_laguerre_takes_options_for_each_filter():
    structure = "laguerre:pole=0.8,-0.3:functions=2,3"
    problem = pwhkit.Problem(structured("", 0).kernels(20), branches=2, memory=(10, 10), structure=structure)
    assert problem.size == 2 * (2 + 3 + 3)
    np.testing.assert_allclose(problem.structure.back_basis(3), np.eye(3))
    first = problem.structure.back_basis(11)[:, 0]
    np.testing.assert_allclose(first / first[0], (-0.3) ** np.arange(11), atol=1e-14)
    with pytest.raises(pwhkit.PwhkitError, match="pole"):
        pwhkit.plugin("structure", "laguerre", pole=1.0)


@pytest.mark.parametrize("structure", ["shared-front", "shared-back"])
def test_projection_keeps_a_filter_that_is_shared_up_to_sign(structure):
    taps = np.array([[1.0, 2.0, 3.0], [-1.0, -2.0, -3.0]])
    blocks, plugin = pwhkit.Blocks(taps, taps, np.ones((2, 2))), pwhkit.plugin("structure", structure)
    projected = plugin.blocks(plugin.parameters(blocks), blocks.shape)
    np.testing.assert_allclose(getattr(projected, structure.removeprefix("shared-")), np.abs(taps))
