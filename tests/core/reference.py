"""Slow, obvious versions of the numerics, to test against."""

import itertools

import numpy as np
from hypothesis import strategies as st

from pwhkit.synthetic import Family

small_families = st.builds(
    Family,
    filters=st.sampled_from(["exponential", "resonant", "dense"]),
    branches=st.integers(1, 3),
    memory=st.tuples(st.integers(0, 3), st.integers(0, 3)),
    degrees=st.sets(st.integers(1, 4), min_size=1, max_size=3).map(tuple),
)
seeds = st.integers(0, 2**32)


def volterra_sum(kernels, u):
    """Sum h(lags) u(t - lag1) ... u(t - lagd) over every entry of every kernel."""
    y = np.zeros(len(u))
    for kernel in (variable.values for variable in kernels.data_vars.values()):
        for lags in itertools.product(*map(range, kernel.shape)):
            y += kernel[lags] * np.prod([np.concatenate([np.zeros(lag), u])[: len(u)] for lag in lags], axis=0)
    return y


def block_output(system, u):
    """Run the difference equations sample by sample."""

    def run(block, x):
        out = np.zeros(len(x))
        for t in range(len(x)):
            out[t] = sum(b * x[t - k] for k, b in enumerate(block.b) if k <= t)
            out[t] -= sum(a * out[t - k] for k, a in enumerate(block.a) if 0 < k <= t)
        return out

    y = np.full(len(u), system.offset)
    for branch in system.branches:
        v = run(branch.front, u)
        y += run(branch.back, sum(c * v**d for d, c in branch.nonlinearity.power_series().items()))
    return y


def finite_differences(function, x, step=1e-6):
    return np.array([(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(len(x))]).T


def sizes(family):
    return {"branches": family.branches, "memory": family.memory, "degrees": family.degrees}


def floors(system, experiment, family):
    fresh = family.input(12345, 30_000)
    return np.mean((system.simulate(fresh) - experiment.system.simulate(fresh))[100:] ** 2) / experiment.floor


def assert_same_blocks(found, truth, tolerance):
    for one, other in zip(found.canonical().branches, truth.canonical().branches, strict=True):
        np.testing.assert_allclose(one.front.b, other.front.b, rtol=0, atol=tolerance)
        np.testing.assert_allclose(one.back.b, other.back.b, rtol=0, atol=tolerance)
        np.testing.assert_allclose(one.nonlinearity.parameters(), other.nonlinearity.parameters(), atol=tolerance)
