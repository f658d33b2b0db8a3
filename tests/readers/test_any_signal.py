"""Records, frames and series, handed to whatever takes signals."""

import subprocess
import sys

import numpy as np
import pandas
import pytest
import xarray

import pwhkit
from channels.devices import Mixer

pytestmark = pytest.mark.filterwarnings("error::pwhkit.PwhkitWarning")

TRUTH = pwhkit.System.from_taps(front=[[1, 0.5]], back=[[1, -0.3]], coefficients=[[1, 0.02]], degrees=(1, 3))
U, NOISE = np.random.default_rng(0).normal(size=(2, 700))
Y = TRUTH.simulate(U) + 0.01 * NOISE
LABELS = {"sample_rate": 50, "input_name": "drive", "output_name": "speed", "input_unit": "V", "output_unit": None}
RECORD = pwhkit.Record(u=U, y=Y, **LABELS)
FRAME = pandas.DataFrame(
    {"speed": Y, "state": "on", "drive [V]": U}, pandas.date_range("2024", periods=700, freq="20ms")
)
WHOLE = {
    "record": RECORD,
    "frame": FRAME,
    "dataset": xarray.Dataset({"speed": ("t", Y), "drive": ("t", U)}, {"t": np.arange(700) / 50}),
}
INPUTS = WHOLE | {
    "series": FRAME["drive [V]"],
    "column": FRAME[["drive [V]"]].set_axis(["other"], axis=1),
    "times in a column": FRAME[["drive [V]"]].set_axis(["other"], axis=1).reset_index(names="time"),
    "data array": WHOLE["dataset"].drive,
    "channel": pwhkit.Channel(name="drive", values=U),
}


@pytest.fixture(scope="module")
def result():
    return pwhkit.refine(TRUTH, RECORD, refiner="output-error:searches=0").result


@pytest.mark.parametrize("form", INPUTS)
def test_whatever_simulates_takes_the_input(result, form):
    runs = result.simulate, result.system.simulate, pwhkit.Simulator(result).simulate
    for run in (*runs, lambda u: result.uncertainty.simulate(u).estimate):
        assert run(INPUTS[form]) == pytest.approx(result.system.simulate(U))


@pytest.mark.parametrize("form", WHOLE)
def test_whatever_scores_fits_or_inverts_takes_both(result, form):
    data = WHOLE[form]
    assert result.validate(data, skip=5) == pwhkit.validate(result, U, Y, skip=5)
    refined = pwhkit.refine(result, data, refiner="output-error:searches=0")
    assert refined.validate(data).rmse == pytest.approx(0.01, rel=0.1)
    assert pwhkit.invert(TRUTH.replace(**LABELS), data) == pytest.approx(U, abs=0.1)


def test_plots_and_conversion_take_a_frame(result):
    assert pwhkit.plots.residual_tests(result, FRAME).axes
    with pytest.raises(pwhkit.PwhkitError, match="sample rate is 25 Hz"):
        pwhkit.convert_rate(result, 100, FRAME.iloc[::2])


def test_columns_are_found_by_name_in_blocks_of_any_length():
    mixer, u = Mixer(input_name=("a", "b")), np.c_[U, Y][:6]
    frame, live = pandas.DataFrame(u, FRAME.index[:6], ["a", "b"])[["b", "a"]], pwhkit.Simulator(mixer)
    blocks = [live.simulate(frame.iloc[start:stop]) for start, stop in ((0, 1), (1, 1), (1, 3), (3, 5))]
    assert np.vstack([*blocks, live.step(frame.iloc[5])]) == pytest.approx(mixer.simulate(u))
    assert mixer.simulate(pandas.DataFrame(u)) == pytest.approx(mixer.simulate(u))


def test_other_rates_units_and_gaps_are_named(result):
    for data, text in (
        (RECORD.replace(sample_rate=20), "sample rate is 20 Hz"),
        (FRAME.rename(columns={"drive [V]": "drive [mV]"}), "input is in mV"),
        (FRAME.drop(FRAME.index[300:302]), "skips 2 samples"),
        (FRAME.iloc[[5, 1, 2, 3, 4]], "does not run evenly"),
    ):
        with pytest.warns(pwhkit.PwhkitWarning, match=text):
            assert len(result.simulate(data)) == len(data)


def test_what_cannot_be_meant_gets_a_remedy(result):
    branch = result.system.branches[0]
    for call, data, text in (
        (result.system.validate, RECORD, r"pwhkit\.validate\(model, record\)"),
        (result.simulate, FRAME.set_axis(["a", "b", "c"], axis=1), "columns 'a', 'b', 'c'.*input is 'drive'"),
        (result.simulate, FRAME.state, "holds text"),
        (branch.front.apply, RECORD, "Pass its u or its y"),
        (branch.front.apply, pandas.DataFrame(np.c_[U, Y]), "one column"),
        (branch.nonlinearity, RECORD, "Pass its u or its y"),
        (pwhkit.Simulator(result).step, RECORD, "one sample"),
    ):
        with pytest.raises(pwhkit.PwhkitError, match=text):
            call(data)


def test_a_record_of_series_keeps_what_is_stated():
    u, y, gapped = FRAME["drive [V]"], FRAME.speed, FRAME.drop(FRAME.index[300])
    assert pwhkit.Record(u=u, y=y) == RECORD
    assert pwhkit.Record(u=u, y=y, input_name="x", sample_rate=7) == RECORD.replace(input_name="x", sample_rate=7)
    assert RECORD.replace(sample_rate=None, y=y.rename("other")) == RECORD.replace(sample_rate=None)
    with pytest.warns(pwhkit.PwhkitWarning, match="skips 1 sample"):
        assert len(pwhkit.Record(u=gapped["drive [V]"], y=gapped.speed, sample_rate=50)) == 699


def test_a_record_keeps_labels_before_anything_else_is_imported():
    code = "import pandas, pwhkit; print(pwhkit.Record(u=pandas.Series([1, 2], name='drive'), y=[3, 5]).input_name)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "drive\n"


def test_a_filter_takes_an_array_of_one_column_as_one_signal():
    block = pwhkit.Filter(b=[1.0, 0.5], a=[1.0, -0.9])
    np.testing.assert_array_equal(block.apply(U[:, None]), block.apply(U))
    with pytest.raises(pwhkit.PwhkitError, match="one column"):
        block.apply(np.c_[U, Y])
