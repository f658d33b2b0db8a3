"""Systems with a known structure, and independent measures of a fit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

import pwhkit
from pwhkit.synthetic import Family, excitation

BACKENDS = ["als", "gauss-newton", "lbfgs", "tensorly", "variable-projection"]
STRUCTURES = ["parallel-wiener", "parallel-hammerstein", "shared-front", "shared-back", "laguerre:functions=3"]


def taps(system):
    """Return the front taps, back taps and coefficients, one row a branch."""
    parts = [(b.front.b, b.back.b, b.nonlinearity.parameters()) for b in system.branches]
    return [np.array(part) for part in zip(*parts, strict=True)]


def laguerre_functions(pole, count, length):
    """Return the functions as columns, by the textbook's chain of all-pass sections."""
    functions = [lfilter([np.sqrt(1 - pole**2)], [1, -pole], np.eye(1, length)[0])]
    for _ in range(count - 1):
        functions.append(lfilter([-pole, 1], [1, -pole], functions[-1]))
    return np.array(functions).T


def structured(structure, seed, memory=(4, 4), degrees=(1, 2, 3)):
    """Draw a system of two branches that has the named structure, without using the plugin."""
    front, back, coefficients = taps(Family(filters="dense", memory=memory, degrees=degrees).system(seed))
    if structure == "parallel-wiener":
        back = np.ones((2, 1))
    elif structure == "parallel-hammerstein":
        front = np.ones((2, 1))
    elif structure == "shared-front":
        front[1] = front[0]
    elif structure == "shared-back":
        back[1] = back[0]
    elif structure.startswith("laguerre"):
        front, back = (rows[:, :3] @ laguerre_functions(0.5, 3, rows.shape[1]).T for rows in (front, back))
    return pwhkit.System.from_taps(front, back, coefficients, degrees)


def measured(system, samples, noise, seed=0):
    """Return a record whose noise is this share of the output's standard deviation."""
    rng = np.random.default_rng(seed)
    u = excitation("white", samples, rng)
    y = system.simulate(u)
    return pwhkit.Record(u=u, y=y + rng.normal(0, noise * y.std(), samples))


def output_error(model, system):
    """Return the relative RMS difference on a fresh input."""
    u = excitation("white", 2000, 987)
    y = system.simulate(u)[50:]
    return np.sqrt(np.mean((model.simulate(u)[50:] - y) ** 2)) / y.std()


def kernel_error(kernels, system, u):
    """Return the relative RMS error of the Volterra sum over every entry of the kernels."""
    side = kernels.sizes["lag1"]
    lagged, y = sliding_window_view(u, side)[:, ::-1], system.simulate(u)[side - 1 :]
    output = float(kernels.h0)
    for name in set(kernels) - {"h0"}:
        term = lagged @ kernels[name].values.reshape(side, -1)
        while term.shape[1] > 1:
            term = np.einsum("ti,tij->tj", lagged, term.reshape(len(y), side, -1))
        output = output + term[:, 0]
    return np.sqrt(np.mean((output - y) ** 2)) / y.std()
