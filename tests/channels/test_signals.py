"""Records and models with several channels, or complex ones."""

import numpy as np
import pytest

import pwhkit
from channels.devices import Amplifier, Mixer, measure
from pwhkit import Ports, PwhkitError, Record
from pwhkit._schema.record import as_records

both = pytest.mark.parametrize("model", [Mixer(), Amplifier()], ids=lambda model: model.name)


def test_a_record_keeps_its_channels_and_labels():
    record = Record(u=np.ones((9, 2)), y=np.ones((9, 1)), input_unit=("V", None), output_name=["x"], output_unit="m")
    assert (record.ports, record.y.shape, record[2:6].u.shape) == (Ports(2, 1), (9,), (4, 2))
    assert (record.input_names, record.input_units) == (("u1", "u2"), ("V", None))
    assert (record.output_name, record.output_units) == ("x", ("m",))


@both
def test_a_record_with_gaps_outlasts_json(model):
    record = measure(model, 10)
    record = record.replace(y=np.where(abs(record.y) > 0.5, np.nan, record.y))
    assert Record.model_validate_json(record.model_dump_json()) == record


def test_one_complex_signal_makes_both_complex():
    assert Record(u=[1, 2], y=[1j, 2]).u.dtype == complex


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"u": np.ones((2, 300)), "y": np.ones((2, 300))}, "Transpose"),
        ({"u": np.ones((9, 2, 2))}, r"\(samples, channels\)"),
        ({"input_name": ("a", "b", "c")}, "3 entries"),
    ],
)
def test_a_misshapen_record_is_refused(fields, message):
    with pytest.raises(PwhkitError, match=message):
        Record(**{"u": np.ones((9, 2)), "y": np.ones(9)} | fields)


def test_units_are_converted_channel_by_channel():
    first, second = (Record(u=np.ones((5, 2)), y=np.ones(5), input_unit=units) for units in (("V", "A"), ("V", "mA")))
    np.testing.assert_allclose(as_records([first, second], any_ports=True)[1].u[0], [1, 1e-3])


@both
def test_parameters_are_the_real_entries(model):
    values = np.arange(1.0, model.parameter_count + 1) / 20
    assert list(model.with_parameters(values).parameters().values()) == values.tolist()
    assert Amplifier().parameters()["taps[1].imag"] == -0.1
    assert Mixer().parameters()["mix[1, 0]"] == 0.3
    assert type(model)(**model.model_dump(mode="json")) == model


@both
def test_delays_and_blocks_move_whole_samples(model):
    u = measure(model, 60).u
    y = model.simulate(u)
    np.testing.assert_allclose(model.delayed(3).simulate(u)[3:], y[:-3])
    np.testing.assert_allclose(model.delayed(-2).simulate(u)[:-2], y[2:])
    live = pwhkit.Simulator(model.delayed(3))
    parts = [live.simulate(u[:20]), live.simulate(u[:0]), [live.step(u[20])], live.simulate(u[21:])]
    np.testing.assert_allclose(np.concatenate(parts), model.delayed(3).simulate(u))


@both
def test_a_steady_start_is_a_long_constant_past(model):
    u = measure(model, 30).u
    settled = model.simulate(np.concatenate([[u[0]] * 300, u]))[300:]
    np.testing.assert_allclose(model.simulate(u, initial="steady"), settled, atol=1e-8)
    np.testing.assert_allclose(model.simulate(u, initial=u[0]), settled, atol=1e-8)


def test_memory_is_that_of_the_slowest_channel():
    assert Mixer().memory(1e-3) == pytest.approx(np.log(1e-3) / np.log(0.8), abs=8)
    assert (Amplifier().memory(), Amplifier().integrators()) == (2, 0)


def test_a_wrong_input_names_the_ports():
    with pytest.raises(PwhkitError, match=r"2 real inputs .* \(samples, 2\)"):
        Mixer().simulate(np.ones(9))


def test_what_takes_one_channel_declines_and_names_what_takes_more():
    class Searched(Mixer):
        name = "searched"
        default_selector = "stepwise"

    record = measure(Mixer(), 200)
    with pwhkit.using_plugins(Searched), pytest.raises(pwhkit.DeclinedError, match='model="searched"'):
        pwhkit.identify(record, model="parallel-wiener-hammerstein")
    with pytest.raises(PwhkitError, match="one real input and one real output, but"):
        pwhkit.estimate_kernels(record, memory=2, degrees=(1,))
