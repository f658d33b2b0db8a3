import subprocess
import sys

import numpy as np
import pytest

import pwhkit
from outputs.models import HOSTILE, SYSTEMS, Formula, chain, polynomial
from pwhkit import Filter, plots
from pwhkit._display.style import png
from pwhkit._pwh.figures.kernel_maps import model_maps


@pytest.fixture(scope="module")
def record():
    experiment = pwhkit.synthetic.Family(branches=1, memory=(3, 3), samples=4000).experiment()
    return experiment.record.replace(sample_rate=2000, input_unit="V", output_unit="m")


@pytest.fixture(scope="module")
def result(record):
    return pwhkit.identify(record, branches=1, memory=(3, 3), degrees=(2, 3))


def titled(figure, title):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left").startswith(title))
    return axes


def test_a_branch_shows_its_taps_band_rate_and_units(result):
    figure = plots.branch(result)
    front, band = titled(figure, "Front"), result.uncertainty.impulse_response(0, "front")
    np.testing.assert_allclose(front.lines[0].get_xydata().T, [[0, 0.5, 1, 1.5], result.system.branches[0].front.b])
    shaded = front.collections[0].get_paths()[0].vertices[:, 1]
    assert (shaded.min(), shaded.max()) == pytest.approx((band.lower.min(), band.upper.max()))
    labels = {label for axes in figure.axes for label in (axes.get_xlabel(), axes.get_ylabel())}
    assert {"lag (ms)", "frequency (kHz)", "input v (V)", "output (m)"} <= labels
    assert not titled(plots.branch(result.system), "Front").collections


def test_a_long_delay_hides_neither_phase_nor_taps():
    figure = plots.branch(chain(polynomial(d1=1), front=Filter(b=[0] * 3000 + [1])))
    (phase,) = (axes for axes in figure.axes if axes.get_ylabel() == "phase less delay (°)")
    np.testing.assert_allclose(phase.lines[0].get_ydata(), 0, atol=1e-6)
    assert titled(figure, "Front").lines[0].get_xdata().tolist() == list(range(2995, 3006))


def test_the_close_up_holds_the_measured_and_the_modelled_output(result, record):
    measured, modelled = titled(plots.output(result, [record, record[:100]]), "Close-up").lines
    samples = np.round(measured.get_xdata() * 2000).astype(int)
    np.testing.assert_allclose(measured.get_ydata(), record.y[samples])
    np.testing.assert_allclose(modelled.get_ydata()[10:], result.system.simulate(record.u)[samples][10:], atol=1e-9)


def test_the_residual_spectrum_integrates_to_the_variance(result, record):
    decibels = plots.residual_spectrum(result, record).axes[0].lines[1].get_ydata()
    assert np.mean(10 ** (decibels / 10)) * 1000 == pytest.approx(result.diagnostics.rmse**2, rel=0.05)


def test_residual_tests_fall_back_on_those_of_the_fit(result):
    drawn = plots.residual_tests(result).axes[1].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, result.diagnostics.input_correlation.correlation)


@pytest.mark.parametrize("case", ["fir", "iir", "delay"])
def test_maps_equal_the_exact_kernels(case):
    system = SYSTEMS[case]()
    maps = model_maps(system)
    exact = system.kernels(memory=int(maps.lags[-1])).sel(lag1=maps.lags, lag2=maps.lags)
    np.testing.assert_allclose(maps.first, exact.get("h1", 0.0), atol=1e-12)
    np.testing.assert_allclose(maps.second, exact.get("h2", 0.0), atol=1e-12)
    np.testing.assert_allclose(maps.third, exact.h3.sel(lag3=maps.third_lag) if "h3" in exact else 0.0, atol=1e-12)


def test_wiener_kernels_of_an_exponential():
    # For v ~ N(0, 1), every derivative of exp(v) has the mean √e.
    maps = model_maps(chain(Formula(text="exp(v)"), Filter(b=[1]), Filter(b=[1])))
    found = maps.first[0], maps.second[0, 0], maps.third[0, 0]
    assert found == pytest.approx(np.exp(0.5) / np.array([1, 2, 6]))


def test_maps_of_slow_filters_stay_small():
    slow = Filter(b=[1], a=[1, -0.99999])
    assert len(model_maps(chain(polynomial(d3=1), slow, slow)).second) <= 160


def test_a_dataset_of_kernels_is_drawn_as_it_is():
    kernels = SYSTEMS["fir"]().kernels()
    np.testing.assert_array_equal(titled(plots.kernels(kernels), "Degree 2").images[0].get_array(), kernels.h2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("block", [Filter(b=[0]), Filter(b=[1], a=[1, -1]), Filter(b=[1], a=[1, -1.5])])
def test_silent_integrating_and_unstable_filters_can_be_plotted(block):
    system = chain(polynomial(d1=1), back=block)
    assert titled(plots.branch(system), "Back").lines[0].get_ydata()[:2] == pytest.approx(
        block.impulse_response(2)[: 2 - block.is_fir]
    )
    assert plots.kernels(system).axes


@pytest.mark.filterwarnings("error")
def test_names_are_drawn_as_text():
    system = chain(polynomial(d1=1), input_name=r"$\oops{$ 水", output_name=HOSTILE)
    assert png(plots.block_diagram(system), dpi=20).startswith(b"\x89PNG")


def test_mistakes_are_named(result):
    with pytest.raises(pwhkit.PwhkitError, match="no branch 1"):
        plots.branch(result, 1)
    with pytest.raises(pwhkit.PwhkitError, match="holds no residual"):
        plots.residual_tests(result.system)
    with pytest.raises(pwhkit.PwhkitError, match=r"pwhkit\.read"):
        plots.output(result, "data.csv")


def test_pyplot_and_its_settings_are_left_alone():
    script = (
        "import sys, matplotlib, pwhkit; before = matplotlib.rcParams.copy();"
        "pwhkit.plots.block_diagram(pwhkit.synthetic.Family().system())._repr_png_();"
        "assert 'matplotlib.pyplot' not in sys.modules and dict.__eq__(matplotlib.rcParams, before)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_pure_delay_is_drawn_as_a_pulse():
    system = pwhkit.System.from_taps(front=[[0.0, 1.0]], back=[[1.0]], coefficients=[[1, 0.1]], degrees=(1, 2))
    taps = titled(plots.branch(system, 0), "Front filter").lines[0].get_ydata()
    np.testing.assert_array_equal(taps[:4], [0, 1, 0, 0])
