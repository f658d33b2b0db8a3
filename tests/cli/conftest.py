import pytest

import pwhkit
from authoring.tools import write_csv


@pytest.fixture(scope="session")
def small_experiment():
    return pwhkit.synthetic.Family(branches=1, memory=(2, 2), samples=600, snr_db=30).experiment(1)


@pytest.fixture(scope="session")
def small_result(small_experiment):
    return pwhkit.identify(small_experiment.record, branches=1, memory=(2, 2), degrees=(2, 3))


@pytest.fixture
def record(small_experiment, tmp_path):
    """A record, which is also in data.csv."""
    write_csv(tmp_path / "data.csv", small_experiment.record)
    return small_experiment.record


@pytest.fixture
def model(small_result, record, tmp_path):
    """A model of that record, which is also in model.json."""
    small_result.save(tmp_path / "model.json")
    return small_result
