"""Small simulated devices, independent of pwhkit's own simulator."""

import numpy as np
from scipy import signal

import pwhkit

FRONT, BACK = signal.cheby1(2, 1, 0.3), signal.butter(1, 0.25)


def clipper(u, delay=0):
    y = signal.lfilter(*BACK, np.tanh(2 * signal.lfilter(*FRONT, u) + 0.3))
    return np.append(np.zeros(delay), y)[: len(u)]


def quadratic(u):
    v = signal.lfilter([1.0, -0.7, 0.5], 1, u)
    return signal.lfilter([0.6, 1.0, -0.8, 0.4], 1, v + 0.5 * v**2)


def measure(device, samples=1500, noise=0.01, mean=0.0, seed=0):
    """A record that does not start from rest."""
    rng = np.random.default_rng(seed)
    u = mean + rng.normal(size=samples + 500)
    return pwhkit.Record(u=u[500:], y=device(u)[500:] + rng.normal(0, noise, samples))


def error(result, device, mean=0.0, level=1.0):
    """The RMS error on a fresh input, relative to the output."""
    u = mean + level * np.random.default_rng(99).normal(size=4000)
    return np.sqrt(np.mean((result.system.simulate(u) - device(u))[1000:] ** 2)) / device(u)[1000:].std()
