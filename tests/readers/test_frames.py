"""pandas, xarray and scikit-learn."""

import numpy as np
import pandas
import pytest
import xarray
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pwhkit
from pwhkit._signals.measured import from_frames
from pwhkit.sklearn import DynamicRegressor

RECORD = pwhkit.synthetic.Family(branches=1, memory=(2, 2), samples=600, snr_db=40).experiment(1).record
SIZES = {"branches": 1, "memory": (2, 2), "degrees": (1, 2, 3)}
LABELS = {"sample_rate": 50, "input_name": "drive", "output_name": "speed", "input_unit": "V", "output_unit": "rpm"}
KEPT = np.delete(np.arange(600), [300, 301])
INDEXES = {
    "dates": pandas.date_range("2024-03-31 01:59:55", periods=600, freq="20ms", tz="Europe/Oslo"),
    "durations": pandas.to_timedelta(20 * np.arange(600), "ms"),
    "seconds": pandas.Index(np.arange(600) / 50),
    "milliseconds": pandas.Index(20 * np.arange(600), name="time [ms]"),
}


def frame(index=INDEXES["dates"]):
    table = pandas.DataFrame({"drive [V]": RECORD.u, "speed": RECORD.y, "heat": -RECORD.y, "state": "on"}, index)
    table.attrs["units"] = {"speed": "rpm"}
    return table.iloc[KEPT]


def dataset():
    variables = {"drive": ("t", RECORD.u, {"units": "V"}), "speed": ("t", RECORD.y, {"units": "rpm"})}
    return xarray.Dataset(variables, {"t": ("t", 20 * np.arange(600), {"units": "ms"})}).isel(t=KEPT)


def assert_is_the_record(record):
    assert record.labels() == LABELS
    np.testing.assert_array_equal(record.y[KEPT], RECORD.y[KEPT])
    assert np.flatnonzero(np.isnan(record.y)).tolist() == [300, 301]


@pytest.mark.parametrize("index", INDEXES)
def test_a_frame_or_its_series_keep_names_units_and_times(index):
    table = frame(INDEXES[index])
    assert_is_the_record(pwhkit.read(table, input="drive [V]", output="speed"))
    assert_is_the_record(
        pwhkit.read(table.convert_dtypes().reset_index(names=table.index.name or "time"), input="drive", output="speed")
    )
    assert_is_the_record(from_frames(table["drive [V]"], table.speed)[0])
    assert_is_the_record(pwhkit.Record(u=table["drive [V]"], y=table.speed))


def test_xarray():
    data = dataset()
    assert_is_the_record(pwhkit.read(data))
    assert_is_the_record(from_frames(data.drive, data.speed)[0])
    assert pwhkit.read(data.to_dataarray("signal")).input_name == "drive"


def test_identify_and_validate_take_them():
    result = pwhkit.identify(frame(), input="drive", output="speed", **SIZES)
    assert result.system.labels() == LABELS
    assert "gaps" in [finding.check for finding in result.verdict.findings]
    assert pwhkit.identify(dataset().drive, dataset().speed, **SIZES).system == result.system
    assert pwhkit.validate(result, frame()).fit_percent > 95
    with pytest.raises(pwhkit.PwhkitError, match="columns of one data frame"):
        pwhkit.identify(RECORD, input="u")


def test_series_are_taken_whole_whatever_their_names_and_index():
    ramp = pandas.DataFrame({"time": np.arange(600.0), "fs": 5.0, 0: RECORD.u})
    record = from_frames(ramp, RECORD.y)[0]
    assert (record.input_names, record.output_name, record.sample_rate) == (("time", "fs", "u3"), "y", None)
    twice = pandas.Series(RECORD.u, np.arange(600) % 300, name="drive")
    plain = pwhkit.Record(u=RECORD.u, y=RECORD.u**2)
    assert from_frames(twice, twice**2)[0] == plain
    assert from_frames(twice, plain.y)[0] == plain.replace(input_name="drive")
    with pytest.warns(pwhkit.PwhkitWarning, match="time index is ignored"):
        assert len(from_frames(twice.set_axis(twice.index / 10), RECORD.y)[0]) == 600


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")  # a fold may leave the range of those before it
def test_the_regressor_in_a_pipeline_and_a_search():
    X, folds = pandas.DataFrame({"drive": RECORD.u}), TimeSeriesSplit(2)
    regressor = DynamicRegressor(**SIZES, initial="continue", options={"screens": ["none"]})
    assert cross_val_score(make_pipeline(StandardScaler(), regressor), X, RECORD.y, cv=folds).min() > 0.999
    search = GridSearchCV(regressor, {"memory": [(0, 0), (2, 2)]}, cv=folds).fit(X, RECORD.y[:, None])
    assert search.best_params_ == {"memory": (2, 2)}
    fitted = search.best_estimator_
    expected = fitted.result_.system.simulate(np.r_[RECORD.u, RECORD.u[:9]])[-9:, None]
    np.testing.assert_allclose(fitted.predict(X[:9]), expected)
    np.testing.assert_allclose(
        fitted.set_params(initial="rest").predict(X)[:, 0], fitted.result_.system.simulate(RECORD.u)
    )
    with pytest.raises(ValueError, match="not fitted"):
        clone(fitted).predict(X)


def test_the_regressor_keeps_labels_and_notices_gaps():
    table = frame()
    fitted = DynamicRegressor(**SIZES).fit(table[["drive [V]"]], table.speed)
    assert fitted.result_.system.labels() == LABELS
    assert "gaps" in [finding.check for finding in fitted.result_.verdict.findings]
    with pytest.warns(pwhkit.PwhkitWarning, match="skips 2 samples"):
        assert len(fitted.predict(table[["drive [V]"]])) == len(table)
