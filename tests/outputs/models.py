"""Models of every shape that an exporter has to serve."""

import os
import shutil

import numpy as np
import pytest
from scipy.interpolate import PPoly

import pwhkit
from pwhkit import Branch, Filter, System

HOSTILE = '*/ a"b\'c\\ ??/\n#error $x_$ <script>alert(1)</script> %} µ°Ω """ \\'
INPUT = np.concatenate([np.random.default_rng(0).normal(0, 1, 120), [0, 0, 9, -9, 0.5, -1]])


class Opaque(pwhkit.Nonlinearity):
    """A third party's kind that gives only its values."""

    name = "opaque"

    def value(self, v):
        return np.sin(v)

    def slope(self, v):
        return (self.value(v + 1e-6) - self.value(v - 1e-6)) / 2e-6

    def gradient(self, v):
        return np.zeros((len(v), 0))

    def parameters(self):
        return np.zeros(0)

    def with_parameters(self, parameters):
        return self


class Formula(Opaque):
    name = "formula"
    text: str = "v"

    def value(self, v):
        names = {"atan": np.arctan, "min": np.minimum, "max": lambda *all: np.max(np.broadcast_arrays(*all), axis=0)}
        return eval(self.text, vars(np) | names | {"v": v}) + 0 * v

    def formula(self):
        return self.text


class Steps(Opaque):
    """Pieces that jump at their breaks, so that the side of a break matters."""

    name = "steps"
    breaks: tuple[float, ...] = (-2.0, -1.0, 0.5, 3.0)

    def value(self, v):
        return PPoly(*self.pieces()[::-1])(v)

    def pieces(self):
        return np.array(self.breaks), np.array([[1.0, -2.0, 0.5], [3.0, 0.0, -4.0]])


def polynomial(**series):
    degrees = [int(name[1:]) for name in series]
    return pwhkit.plugin("nonlinearity", "polynomial", degrees=degrees, coefficients=list(series.values()))


def fitted(kind):
    v = np.linspace(-2, 2, 200)
    return pwhkit.plugin("nonlinearity", kind).fitted(v, np.tanh(2 * v + 0.3))


RESONANT, LAG = Filter(b=[0, 0.4, 0.2], a=[2, -2.4, 1.2, -0.1]), Filter(b=[0.3, 0.1, 0, 0.2], a=[1, -0.7])


def chain(function, front=RESONANT, back=LAG, **labels):
    return System(branches=[Branch(front=front, nonlinearity=function, back=back)], offset=-0.25, **labels)


class Network(pwhkit.Model):
    """A graph with fan-outs, sums, a wire that passes blocks by, and an input that reaches the output."""

    lag: Filter = LAG
    bend: pwhkit.Nonlinearity = polynomial(d0=0.2, d2=0.3)
    double: Filter = RESONANT
    limit: pwhkit.Nonlinearity = Formula(text="tanh(v)")
    offset: float = 0.5

    def wiring(self):
        return {
            "lag": "u",
            "bend": "lag",
            "double": ["lag", "u"],
            "limit": ["bend", "double"],
            "y": ["limit", "double", "u"],
        }


class Curve(pwhkit.Model):
    curve: pwhkit.Nonlinearity = Steps()

    def wiring(self):
        return {"curve": "u", "y": "curve"}


class Tank(pwhkit.Model):
    name = "tank"
    inflow: float = 0.1
    outflow: float = 0.1

    def simulate(self, u):
        levels = [0.0]
        for flow in u[:-1]:
            levels.append(levels[-1] + self.inflow * flow - self.outflow * np.tanh(levels[-1]))
        return np.array(levels)


@pwhkit.hookimpl
def pwhkit_models():
    return [Tank]


SYSTEMS = {
    "fir": lambda: pwhkit.synthetic.Family(memory=(3, 30), delay=2).system(1),
    "iir": lambda: chain(polynomial(d0=0.1, d3=-0.02, d1=1e-5), sample_rate=51200),
    "delay": lambda: chain(polynomial(d2=1), Filter(b=[0, 0, 0, 1]), Filter(b=[0, 1])),
    "static": lambda: chain(Steps(), Filter(b=[1]), Filter(b=[3], a=[2])),
    "constant": lambda: System(branches=[], offset=1.5),
    "spline": lambda: chain(fitted("spline")),
    "saturation": lambda: chain(fitted("saturation")),
    "formulas": lambda: System(
        branches=[
            chain(Formula(text=text)).branches[0]
            for text in (
                "1/2 * tanh(v) - -atan(v / 3) ** 2 + 2 ** -abs(v) ** 2 - (1 - v)",
                "max(v, -1, -v / 4) * exp(-min(+v, 1e-1)) / sqrt(1 + log(2 + v * v))  # */",
                "3",
            )
        ]
    ),
    "hostile": lambda: chain(
        Steps(), input_name=HOSTILE, output_name="a.b", input_unit="µV", output_unit=HOSTILE, sample_rate=0.25
    ),
}

MODELS = SYSTEMS | {
    "network": Network,
    "late": lambda: Network(delay=7),
    "ahead": lambda: Network(delay=-3),
    "system_ahead": lambda: SYSTEMS["iir"]().delayed(-4),
    "curve": Curve,
    "integrator": lambda: Network(double=Filter(b=[0, 0.1], a=np.convolve([1, -1], [1, -0.3]))),
}
LONG_DELAY = 200_000


def tool(name):
    """Return a program's path. Without it a test skips, except in CI, where it must run."""
    if path := shutil.which(name):
        return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def assert_simulates(model, output):
    """A model that looks ahead runs late."""
    late = max(-model.delay, 0)
    np.testing.assert_allclose(output[late:], model.simulate(INPUT)[: len(INPUT) - late], rtol=1e-11, atol=1e-12)


def assert_starts_settled(case, output):
    """Compare with a long run on the first sample. An integrator takes no part in that run."""
    model, lead = MODELS[case](), 500
    u = np.pad(INPUT, (lead, 0), "edge")
    if case == "integrator":
        lag = model.lag.apply(u)[lead:]
        double = model.double.apply(lag + INPUT)
        expected = model.offset + model.limit(model.bend(lag) + double) + double + INPUT
    else:
        expected = model.simulate(u)[lead + min(model.delay, 0) :][: len(INPUT)]
    np.testing.assert_allclose(output, expected, rtol=1e-10, atol=1e-11)


def result_of(system):
    """Return a result that holds the system, and no uncertainty."""
    record = pwhkit.synthetic.Family(branches=1, memory=(2, 2), samples=300).experiment().record
    return pwhkit.identify(record, branches=1, memory=(2, 2), degrees=(2, 3)).replace(system=system, uncertainty=None)
