import json

import numpy as np
import pytest

import pwhkit
from pwhkit import PwhkitError
from trust.fitting import FAMILY, measure

pytestmark = pytest.mark.filterwarnings("error::pwhkit.PwhkitWarning")
SMALL = FAMILY.replace(branches=1)
SIZES = {"branches": 1, "memory": (3, 3), "degrees": (2, 3)}


def identified(delay):
    return pwhkit.identify(measure(SMALL.system(0).delayed(delay), 0, 2_000 + abs(delay)), **SIZES, delay=delay)


@pytest.mark.parametrize(("delay", "version"), [(0, 1), (20, 1), (9_500, 2), (-9, 2)])
def test_a_file_grows_no_faster_than_the_delay_and_keeps_the_lowest_version(delay, version, tmp_path):
    result, path = identified(delay), tmp_path / "model.json"
    result.save(path)
    assert path.stat().st_size < 20_000 + 12 * abs(delay)
    assert (pwhkit.load(path), json.loads(path.read_text())["format_version"]) == (result, version)
    assert (result.system.delay, result.system.branches[0].front.delay) == (delay, max(delay, 0))
    assert pwhkit.validate(result.system, measure(SMALL.system(0).delayed(delay), 1, 500 + abs(delay))).fit_percent > 88


def test_the_covariance_keeps_its_rows_for_a_delay():
    bands = identified(300).uncertainty
    lower = np.zeros((len(bands.parameters),) * 2)
    lower[np.tril_indices(len(lower))] = bands.factor
    assert bands.parameters[299:301] == ("branches[0].front.b[299]", "branches[0].front.b[300]")
    assert bands.covariance == pytest.approx(lower @ lower.T)
    assert np.sqrt(np.diag(bands.covariance)) == pytest.approx(list(bands.standard_errors.values()))
    assert not bands.covariance[:300].any()
    assert np.diag(bands.covariance)[300:].all()


def test_a_file_of_format_1_with_a_row_for_each_zero_opens_beyond_the_size_limit(tmp_path, monkeypatch):
    result, path = identified(1_500), tmp_path / "model.json"
    bands, stored = result.uncertainty, result.model_dump(mode="json") | {"format_version": 1}
    stored["uncertainty"] |= {"parameters": bands.parameters, "factor": bands.factor.tolist()}
    path.write_text(json.dumps(stored))
    for module in ("_disk.document", "_io.large_factor"):
        monkeypatch.setattr(f"pwhkit.{module}.LARGEST_DOCUMENT", path.stat().st_size // 2)
    loaded = pwhkit.load(path)
    assert loaded.system == result.system
    np.testing.assert_allclose(loaded.uncertainty.covariance, bands.covariance, atol=1e-15)
    path.write_text(json.dumps(stored).replace('"factor": [0.0, ', '"factor": ['))
    with pytest.raises(PwhkitError, match="no triangle"):
        pwhkit.load(path)


def test_save_never_writes_what_load_refuses(tmp_path, monkeypatch):
    result = identified(0)
    (branch,) = result.system.branches
    unstable = result.system.replace(branches=[branch.replace(back=branch.back.replace(a=[1, -1.5]))])
    with pytest.raises(PwhkitError, match=r"could not be opened again.*unstable"):
        result.replace(system=unstable, uncertainty=None).save(tmp_path / "model.json")
    monkeypatch.setattr("pwhkit._assess.storage.LARGEST_DOCUMENT", 1_000)
    with pytest.raises(PwhkitError, match="uncertainty=None"):
        result.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def smooth():
    free = SMALL.replace(filters="exponential", memory=(12, 12), snr_db=None).experiment(3)
    return pwhkit.refine(free.system, free.record, structure="laguerre:functions=3").system


def test_a_structure_holds_behind_a_delay_in_refinement_and_in_the_covariance(smooth):
    truth = smooth.delayed(40)
    record = measure(truth, 0, level=1e-3)
    refined = pwhkit.refine(truth, record, structure="laguerre:functions=3")
    assert refined.verdict.good
    assert np.std(refined.system.simulate(record.u) - truth.simulate(record.u)) < 2e-4 * record.y.std()
    count = 3 + 3 + 2 + 1 - 2
    assert (
        np.linalg.matrix_rank(refined.result.uncertainty.covariance, 1e-16) == refined.system.parameter_count == count
    )


def test_a_structures_own_leading_zero_is_not_taken_for_a_delay():
    class Strict(pwhkit.LinearStructure):
        def front_basis(self, taps):
            return np.eye(taps)[:, 1:]

    truth = SMALL.system(0).delayed(6)
    refined = pwhkit.refine(truth, measure(truth, 0, level=0), structure=Strict())
    assert refined.result.diagnostics.fit_percent > 99.999


@pytest.mark.parametrize("taken_out", [0, 48, 50])
def test_a_warm_start_keeps_the_filters_of_a_system_with_a_delay(taken_out):
    system = SMALL.system(0).delayed(50 if taken_out else 2)
    kernels = system.delayed(-taken_out).kernels(8)
    warm = pwhkit.plugin("initializer", "warm", system=system)
    found = pwhkit.decompose(
        kernels, branches=1, memory=(5, 3), initializer=warm, backend="gauss-newton:max_iterations=0"
    )
    assert found.cost < 1e-15
