import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import null_space, toeplitz

import pwhkit
from pwhkit import PwhkitError
from pwhkit._model.parameters import Layout
from trust.fitting import COLOURED, FAMILY, WHITE, judged, measure, polynomial, rational, refitted

TRUTH = FAMILY.system(0)
GRID = np.linspace(-1, 1, 6)


@pytest.fixture(scope="module")
def result():
    return refitted(TRUTH, measure(TRUTH, 0))


@pytest.fixture(scope="module")
def benchmark_script():
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "band_coverage.py"))


class Bump(pwhkit.Nonlinearity):
    """c₀ + c₁ tanh(c₂ v): it cannot be rescaled, yet trades both gains, and its constant with the offset."""

    c: tuple[float, ...] = (0.3, 1.0, 1.5)

    def value(self, v):
        return self.c[0] + self.c[1] * np.tanh(self.c[2] * v)

    def slope(self, v):
        return self.c[1] * self.c[2] / np.cosh(self.c[2] * v) ** 2

    def gradient(self, v):
        return np.column_stack([np.ones(len(v)), np.tanh(self.c[2] * v), v * self.slope(v) / self.c[2]])

    def parameters(self):
        return np.array(self.c)

    def with_parameters(self, parameters):
        return self.replace(c=tuple(parameters))


def differences(function, values):
    steps = 1e-6 * np.eye(len(values))
    return np.column_stack([(function(values + step) - function(values - step)) / 2e-6 for step in steps])


@pytest.mark.parametrize("noise", [WHITE, COLOURED])
@pytest.mark.parametrize(
    "system", [TRUTH, rational(), rational(Bump()), rational(polynomial(0.5, 1, 0.3, degrees=(0, 1, 2)))]
)
def test_the_covariance_is_the_sandwich_of_brute_force(system, noise):
    record = measure(system, 0, 2_000, noise)
    found = refitted(system, record)
    layout, skip = Layout(found.system), found.diagnostics.skip

    def held(values):
        branches = layout.model(values).branches
        energies = [np.square(block.impulse_response(200)).sum() for b in branches for block in (b.front, b.back)]
        delays = [b.front.b[0] for b, true in zip(branches, system.branches, strict=True) if true.front.delay]
        return np.array([*energies, *delays, *(b.nonlinearity(0.0) for b in branches)])

    free = null_space(differences(held, layout.values), rcond=1e-7)
    # The state before a record is unknown, so the step from 0 to f(0) at its start is no information.
    settled = np.pad(record.u, (200, 0))
    jacobian = differences(lambda x: layout.model(x).simulate(settled)[200 + skip :], layout.values)
    inverse = free @ np.linalg.pinv(jacobian @ free)
    colour = (0.9 if noise is COLOURED else 0.0) ** np.arange(len(record) - skip)
    expected = np.diag(inverse @ toeplitz(found.diagnostics.rmse**2 * colour) @ inverse.T) ** 0.5
    errors = list(found.uncertainty.standard_errors.values())
    # The colour is estimated from 2,000 samples, which leaves a few per cent in each standard error.
    assert errors == pytest.approx(expected.tolist(), rel=0.05 if noise is WHITE else 0.15, abs=1e-8)
    assert np.diag(found.uncertainty.covariance) == pytest.approx(np.square(errors))
    assert found.uncertainty.undetermined == 0


@pytest.mark.parametrize("noise", [WHITE, COLOURED])
def test_bands_cover_the_truth(benchmark_script, noise):
    case = TRUTH, "white", "parallel-wiener-hammerstein"
    shares, _ = benchmark_script["coverage"](*case, noise, runs=60, samples=1_500, seed=0)
    assert all(0.92 <= share <= 0.98 for share in shares.values()), shares


def test_the_scale_of_a_spline_is_one_more_parameter():
    v = np.linspace(-1.5, 1.5, 200)
    system = rational(pwhkit.plugin("nonlinearity", "spline", knots=5).fitted(v, np.tanh(2 * v - 0.5)))
    record = measure(system, 0)
    found = refitted(system, record)
    band, facts = found.uncertainty.simulate(record.u), found.diagnostics
    leverage = np.square((band.upper - band.estimate)[facts.skip :] / 1.96 / facts.rmse).sum()
    assert leverage == pytest.approx(found.system.parameter_count + 1, rel=0.03)
    errors = found.uncertainty.standard_errors
    assert errors["branches[0].nonlinearity.input_gain"] > 0
    assert "branches[0].nonlinearity.output_gain" not in errors


def test_a_structure_ties_the_bands_and_open_directions_are_counted():
    shared = TRUTH.replace(branches=tuple(b.replace(front=TRUTH.branches[0].front) for b in TRUTH.branches))
    record = measure(shared, 0)
    found = refitted(shared, record, "shared-front")
    first, second = (found.uncertainty.impulse_response(index, "front") for index in (0, 1))
    assert first.upper == pytest.approx(second.upper, abs=1e-9)
    assert np.ptp([first.lower, first.upper], axis=0).max() < 0.02
    assert found.uncertainty.undetermined == 2  # any two mixtures of v² and v³ serve as the nonlinearities
    assert "ambiguity" in [finding.check for finding in found.verdict.findings]


def test_bands_follow_the_units(result):
    record = measure(TRUTH, 0)
    scaled = judged(result.system.rescaled(1e-3, 1e-4), record.replace(u=1e3 * record.u, y=1e-4 * record.y)).uncertainty
    bands = result.uncertainty
    assert np.allclose(scaled.impulse_response(1, "back"), bands.impulse_response(1, "back"), atol=1e-7)
    assert np.allclose(np.multiply(scaled.nonlinearity(0, 1e3 * GRID), 1e4), bands.nonlinearity(0, GRID), atol=1e-7)


def test_bands_hold_the_models_own_curves_and_widen_with_the_level(result):
    bands, branch, frequencies = result.uncertainty, result.system.branches[1], np.linspace(1, 40, 7)
    gain = branch.back.frequency_response(frequencies, 100)
    for make, curve in (
        (lambda **level: bands.impulse_response(1, "front", **level), branch.front.b),
        (lambda **level: bands.frequency_response(1, "back", frequencies, 100, **level), abs(gain)),
        (lambda **level: bands.phase_response(1, "back", frequencies, 100, **level), np.unwrap(np.angle(gain))),
        (lambda **level: bands.nonlinearity(1, GRID, **level), branch.nonlinearity(GRID)),
        (lambda **level: bands.simulate(GRID, **level), result.system.simulate(GRID)),
    ):
        usual, one_sigma = make(), make(level=0.682689)
        assert usual.estimate == pytest.approx(curve)
        assert (usual.lower < curve).all()
        assert usual.upper - curve == pytest.approx(1.959964 * (one_sigma.upper - curve), rel=1e-4)


def test_bands_survive_saving(result, tmp_path):
    result.save(tmp_path / "model.json")
    loaded = pwhkit.load(tmp_path / "model.json")
    assert loaded == result
    assert np.array_equal(loaded.uncertainty.simulate(GRID), result.uncertainty.simulate(GRID))


@pytest.mark.parametrize("field", ["factor", "parameters"])
def test_a_damaged_covariance_is_refused(result, tmp_path, field):
    stored = result.model_dump(mode="json")
    stored["uncertainty"][field] = stored["uncertainty"]["factor"][1:] if field == "factor" else ["offset"] * 17
    (tmp_path / "model.json").write_text(json.dumps(stored))
    with pytest.raises(PwhkitError, match=r"(?i)uncertainty"):
        pwhkit.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda bands: bands.impulse_response(2, "front"), "no branch 2"),
        (lambda bands: bands.impulse_response(0, "fron"), "Did you mean 'front'"),
        (lambda bands: bands.impulse_response(0, "back", 0), "length"),
        (lambda bands: bands.nonlinearity(0, GRID, level=95), "between 0 and 1"),
        (lambda bands: bands.simulate([0, np.nan]), "NaN"),
    ],
)
def test_mistakes_are_named(result, ask, message):
    with pytest.raises(PwhkitError, match=message):
        ask(result.uncertainty)
