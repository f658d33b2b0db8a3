"""The table of parameters: its values are the model's, and its errors are their spread over repeated measurements."""

import numpy as np
import pytest
from pydantic import Field
from scipy import signal

import pwhkit
from models.kinds import Lag, measure
from outputs.test_report import Page
from pwhkit import Branch, Filter, System
from pwhkit_plugins.baseband import Baseband, Envelope, EnvelopeBranch, Taps
from pwhkit_plugins.nonlinearities import Polynomial, Saturation, Spline
from pwhkit_plugins.state_space import StateSpace

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")  # of many fits, one is doubtful by chance
RUNS = 40


class Knee(pwhkit.Nonlinearity):
    """It is fitted in the logarithm of its field, and cannot be rescaled."""

    name = "knee"
    width: float = 50.0

    def value(self, v):
        return self.width * np.tanh(v / self.width)

    def slope(self, v):
        return 1 - np.tanh(v / self.width) ** 2

    def gradient(self, v):
        return (self.value(v) - v * self.slope(v))[:, None]

    def parameters(self):
        return np.log([self.width])

    def with_parameters(self, parameters):
        return self.replace(width=float(np.exp(parameters[0])))


class Sensor(pwhkit.Model):
    name = "sensor"
    curve: pwhkit.Nonlinearity = Knee(width=30.0)
    lag: Filter = Filter(b=[0.0, 0.4], a=[1.0, -0.6])

    def wiring(self):
        return {"curve": "u", "lag": "curve", "y": "lag"}


def one_branch(function):
    branch = Branch(front=Filter(b=[0, 1, 0.5]), nonlinearity=function, back=Filter(b=[3.0], a=[1, -0.5]))
    return System(branches=[branch], offset=2.0).canonical()


MODELS = {
    "polynomial": lambda: one_branch(Polynomial(degrees=(1, 3), coefficients=(1, -1e-5))),
    "saturation": lambda: one_branch(Saturation(level=40, gain=0.02, bias=0.2)),
    "spline": lambda: one_branch(Spline.through(np.linspace(-60, 60, 4), np.array([-30.0, -18, 20, 25]))),
    "own model": Lag,
    "own nonlinearity": Sensor,
    "state-space": lambda: StateSpace(
        a=[[0.6, 0.3], [-0.3, 0.6]],
        b=[[1.0, 0.2], [0.3, -0.1]],
        c=[[1.0, 0.5], [0.2, 1.0]],
        d=np.zeros((2, 2)),
        bias=[0.0],
        nonlinearities=[Polynomial(degrees=(2,), coefficients=(0.003,))],
    ).canonical(),
    "baseband": lambda: Baseband.aligned(
        linear=Taps(lags=(0, 1), values=[2, 0.3j]),
        branches=[EnvelopeBranch(envelope=Envelope(coefficients=[-0.02 + 0.01j], knots=(0,), powers=(3,), scale=40.0))],
    ),
}


def fits(truth, count):
    """Yield fits to one input of 40 units, with fresh noise each time."""
    rng = np.random.default_rng(0)

    def drawn():
        return rng.normal(size=(400, 2)) @ [1, 1j if truth.ports.is_complex else 0]

    u = 40 * drawn()
    y = truth.simulate(u)
    for _ in range(count):
        record = pwhkit.Record(u=u, y=y + 0.002 * y.std() * drawn())
        yield pwhkit.refine(truth, record, refiner="output-error:searches=0")


def fitted(truth):
    return next(fits(truth, 1)).result


@pytest.mark.parametrize("kind", MODELS)
def test_the_errors_are_the_spread_of_the_values_shown(kind):
    first, *others = fits(MODELS[kind](), RUNS)
    table = first.result.parameter_table()
    values = np.array([[eval(name, dict(fit.system)) for name in table.index] for fit in (first, *others)])
    assert table.value.to_numpy() == pytest.approx(values[0], rel=1e-12)
    spread, stated = values.std(axis=0, ddof=1), table.standard_error.to_numpy()
    moves = spread > 1e-9 * abs(values[0]) + 1e-15
    assert moves.sum() >= 2
    assert stated[~moves] == pytest.approx(0, abs=1e-9)
    assert np.abs(np.log(stated[moves] / spread[moves])).max() < 3.5 / np.sqrt(2 * RUNS)


def test_an_own_nonlinearity_shows_its_fitted_fields(tmp_path):
    result = fitted(one_branch(Knee(width=30.0)))
    result = result.replace(recipe=result.recipe.replace(nonlinearity=Knee().spec()))
    width = f"{result.system.branches[0].nonlinearity.width:.6g}"
    page = Page(pwhkit.report(result, tmp_path / "page.html").read_text(encoding="utf-8"))
    for text in (result.summary(), page.text):
        assert text.partition("branches[0].nonlinearity.width")[2].split()[0] == width
        assert "not in the data's units" in " ".join(text.split())
    assert "where the fit started" in page.text
    assert "Poles and zeros" in page.pictures


def test_a_long_table_is_abridged_in_the_summary_alone(tmp_path):
    truth = System.from_taps(front=[[1.0]], back=[0.9 ** np.arange(45)], coefficients=[[1, 1e-3]], degrees=(1, 2))
    result = fitted(truth)
    rows = {line.split()[0]: line.split()[-1] for line in result.summary().splitlines() if line.startswith("  ")}
    assert {"branches[0].nonlinearity.coefficients[1]", "branches[0].back.b[9]", "offset"} <= rows.keys()
    assert rows["branches[0].front.b[0]"] == "held"
    assert "branches[0].back.b[44]" not in rows
    assert "These are 24 of 49." in result.summary()
    assert "49 values, 47 are free" in result.summary()
    assert "branches[0].back.b[44]" in pwhkit.report(result, tmp_path / "page.html").read_text(encoding="utf-8")
    bare = result.replace(uncertainty=None)
    assert "standard error" not in bare.summary()
    assert bare.parameter_table().standard_error.isna().all()


def test_errors_that_say_too_little_are_marked():
    class Product(pwhkit.Model):
        first: float = 1.0
        second: float = 2.0

        def simulate(self, u):
            return self.first * self.second * u

    class Bounded(Knee):
        width: float = Field(30.0, le=30.000001)

    assert "leave 1 combination" in pwhkit.refine(Product(), measure(Product())).result.summary()
    result = fitted(Sensor())
    errors = result.replace(system=result.system.replace(curve=Bounded())).parameter_table().standard_error
    assert errors.isna().tolist() == [True, False, False]


def test_poles_and_zeros():
    zeros, poles, gain = signal.ellip(3, 1, 40, 0.2, output="zpk")
    block = Filter.from_taps(*signal.zpk2tf(zeros, poles, gain), delay=4).integrated(2)
    assert np.poly(block.zeros) == pytest.approx(np.poly(zeros))
    assert block.poles == pytest.approx(np.sort([*poles, 1, 1]))
    assert block.poles[-2:].tolist() == [1, 1]
    assert (len(Filter(b=[0.0, 0.0]).zeros), len(Filter(b=[1.0, 2.0]).poles)) == (0, 0)

    (axes,) = pwhkit.plots.poles_and_zeros(Sensor(lag=Filter(b=np.poly([0.5, 9]), a=[1, 0, 0.25]))).axes
    drawn = {line.get_label(): line.get_xydata() @ [1, 1j] for line in axes.lines}
    assert [*drawn["zeros"], *drawn["poles"]] == pytest.approx([0.5, -0.5j, 0.5j])
    assert "1 zero out of view" in axes.get_xlabel()
    with pytest.raises(pwhkit.PwhkitError, match="no filter"):
        pwhkit.plots.poles_and_zeros(Lag())
