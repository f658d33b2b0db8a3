"""Fit one device with freq-statespace. `state_space.py` runs this in the peer's own environment.

    python state_space_peer.py DEVICE ITERATIONS FOLDER

The sizes and solvers are its author's: those of the package's README for Silverbox, and those of the baseline
notebooks in merijnfloren/fsm-benchmark-data for the mirror. Seconds run from the start of the fit, with compilation.
"""

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

if hasattr(os, "sched_setaffinity"):  # before JAX starts its threads, whose waiting would count as CPU time
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import freq_statespace as fss
import jax
import numpy as np
import optimistix

QUIET = {"print_every": -1}


def silverbox(u: np.ndarray, y: np.ndarray, iterations: int) -> Iterator[tuple[str, Any]]:
    odd_lines = np.arange(1, 2684, 2)
    data = fss.create_data_object(u, y, odd_lines, 1e7 / 2**14)
    linear = fss.lin.optimize(fss.lin.subspace_id(data, 2, logging_enabled=False), data, **QUIET)
    yield "order 2, linear", linear
    start = fss.nonlin.inference_and_learning(linear, data, fss.static.basis.Polynomial(1, degree=3), 1, **QUIET)
    model, details = fss.nonlin.optimize(start, data, max_iter=iterations, return_solve_details=True, **QUIET)
    yield f"order 2, a cubic, {details.iter_count} iterations", model


def mirror(u: np.ndarray, y: np.ndarray, iterations: int) -> Iterator[tuple[str, Any]]:
    lines_below_3_khz = np.arange(1, len(u) * 3000 // 6400)
    data = fss.create_data_object(u, y, lines_below_3_khz, 6400)
    # Without frequency weights, it minimises the error that is scored.
    options = {"solver": optimistix.BFGS(rtol=1e-3, atol=1e-5), "freq_weighting": False, **QUIET}
    linear = fss.lin.subspace_id(data, 28, freq_weighting=False, logging_enabled=False)
    linear = fss.lin.optimize(linear, data, max_iter=5000, **options)
    yield "order 28, linear", linear
    network = fss.static.NeuralNetwork(nz=16, nw=8, layers=2, neurons_per_layer=64, activation=jax.nn.relu)
    start = fss.nonlin.connect(linear, network)
    model, details = fss.nonlin.optimize(start, data, max_iter=iterations, return_solve_details=True, **options)
    yield f"order 28, a neural network, {details.iter_count} iterations", model


def main(device: str, iterations: str, folder: str) -> None:
    with np.load(Path(folder, "data.npz")) as stored:
        tests = dict(stored)
    fits = {"silverbox": silverbox, "mirror": mirror}[device](tests.pop("u"), tests.pop("y"), int(iterations))
    seconds = 0.0
    for stage in ("linear", "nonlinear") if int(iterations) else ("linear",):
        began = time.process_time()
        words, model = jax.block_until_ready(next(fits))
        seconds += time.process_time() - began
        outputs = {name: np.asarray(model.simulate(u)[0]) for name, u in tests.items()}
        np.savez(
            Path(folder, f"{stage}.npz"), model=words, parameters=model.num_parameters(), seconds=seconds, **outputs
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
