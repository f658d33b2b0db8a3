"""Models that a stranger might write: one for each way of defining a model."""

import math

import numpy as np
from pydantic import Field

import pwhkit
from pwhkit import Filter, Nonlinearity
from pwhkit_plugins.nonlinearities import Polynomial, Saturation


class Tank(pwhkit.Model):
    name = "tank"
    inflow: float = 0.1
    outflow: float = 0.1

    def simulate(self, u):
        y = np.zeros(len(u))
        for k in range(1, len(u)):
            y[k] = y[k - 1] + self.inflow * u[k - 1] - self.outflow * math.tanh(y[k - 1])
        return y


class Lag(pwhkit.Model):
    """It runs from a state, has a bound and a known value, and gives its own derivatives in small chunks."""

    name = "lag"
    fixed = ("scale",)
    pole: float = Field(0.5, gt=0, lt=1)
    gain: float = 1
    scale: float = 2.0

    def run(self, u, state):
        return Filter(b=[self.scale * self.gain], a=[1, -self.pole]).run(u, np.zeros(1) if state is None else state)

    def sensitivities(self, u, state):
        y, lag = self.run(u, state)[0], Filter(b=[1], a=[1, -self.pole])
        rows = np.array([lag.apply(np.append(0, y[:-1])), lag.apply(self.scale * u)])
        yield from np.array_split(rows, 7, axis=1)


class Bypassed(pwhkit.Model):
    """A graph with two filters in series, a fan-out and a sum inside it."""

    name = "bypassed"
    lead: Filter = Filter(b=[1.0, 0.5, -0.2])
    curve: Nonlinearity = Saturation(bias=0.2)
    lag: Filter = Filter(b=[0.0, 0.4], a=[1.0, -0.6])
    smoother: Filter = Filter(b=[0.6, 0.3])
    sensor: Nonlinearity = Polynomial(degrees=(1, 2), coefficients=(1.0, 0.1))
    offset: float = 0.5

    def wiring(self):
        inner = {"lead": "u", "curve": "lead", "lag": "curve", "smoother": "lag"}
        return inner | {"sensor": ["smoother", "lead"], "y": "sensor"}


def measure(model, samples=600, seed=0, noise=0.01, lead_in=0, mean=0.0):
    rng = np.random.default_rng(seed)
    u = mean + rng.normal(size=samples + lead_in)
    return pwhkit.Record(u=u, y=model.simulate(u) + rng.normal(0, noise, len(u)))[lead_in:]
