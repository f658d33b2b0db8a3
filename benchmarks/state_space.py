"""Error and CPU time of the state-space family beside freq-statespace, which gets an environment of its own.

    python benchmarks/state_space.py FOLDER [silverbox mirror] [--iterations 100 10000] [--environment .venv-peers]

FOLDER holds SNLS80mV.mat and mirror/{u,y}_200mV_{train,test}.npy, from nonlinearbenchmark.org. Each tool gets the
test inputs only, and this script scores its outputs.
"""

import argparse
import subprocess
import tempfile
import time
import venv
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import pwhkit
from measure import print_header, print_row
from pwhkit import Record

REQUIREMENTS = ["freq-statespace==0.1.2", "jax==0.10.2", "optimistix==0.1.0"]
LEAD_IN = 1_000  # samples of the input before a test, in which a model forgets its start
UNSCORED = 50  # Silverbox's rule


class Task(NamedTuple):
    training: list[Record]
    periods: dict[str, np.ndarray]
    """The training data as the peer takes them: u and y as (sample, channel, realisation, period)."""
    tests: list[tuple[Record, int]]
    """Each with its first scored sample."""


class Outcome(NamedTuple):
    tool: str
    model: str
    parameters: int
    seconds: float
    outputs: list[np.ndarray]


def silverbox(folder: Path) -> Task:
    """The tests are the multisine and the whole arrow. The peer needs whole periods, of which there are six."""
    record = pwhkit.read(folder / "SNLS80mV.mat", input="V1", output="V2")
    training, first, period, pause = record[40650:105712], 164, 8192, 500
    cuts = first + np.arange(period)[:, None] + (period + pause) * np.arange(6)
    periods = {name: getattr(training, name)[cuts][:, None, :, None] for name in "uy"}
    tests = [(record[105712 - LEAD_IN : 127400], LEAD_IN + UNSCORED), (record[:40575], 100 + UNSCORED)]
    return Task([training], periods, tests)


def mirror(folder: Path) -> Task:
    """Each realisation is a record of two periods. A test scores the second."""

    def load(split: str) -> dict[str, np.ndarray]:
        return {name: np.load(folder / "mirror" / f"{name}_200mV_{split}.npy") for name in "uy"}

    def records(arrays: dict[str, np.ndarray]) -> list[Record]:
        u, y = (np.concatenate(np.moveaxis(arrays[name], -1, 0)) for name in "uy")
        return [Record(u=u[..., k], y=y[..., k], sample_rate=6400) for k in range(u.shape[-1])]

    training = load("train")
    return Task(records(training), training, [(record, len(record) // 2) for record in records(load("test"))])


class Benchmark(NamedTuple):
    file: str
    load: Callable[[Path], Task]
    text: Callable[[list[float]], str]
    """From the RMSE of each test, which is the mean over its outputs."""


BENCHMARKS = {
    "silverbox": Benchmark("SNLS80mV.mat", silverbox, lambda e: f"{1e3 * e[0]:.3f} mV, arrow {1e3 * e[1]:.3f} mV"),
    "mirror": Benchmark("mirror/u_200mV_train.npy", mirror, lambda e: f"{1e6 * np.mean(e):.3f} µm"),
}


def ours(task: Task, seed: int) -> Outcome:
    began = time.process_time()
    with threadpool_limits(1):
        model = pwhkit.identify(task.training, model="state-space", seed=seed).system
    seconds = time.process_time() - began
    outputs = [model.simulate(record.u) for record, _ in task.tests]
    return Outcome("pwhkit", model.describe(), model.parameter_count, seconds, outputs)


def theirs(name: str, task: Task, iterations: int, python: Path) -> Iterator[Outcome]:
    """Yield the peer's linear model, and with any iterations the nonlinear one that it makes of that."""
    with tempfile.TemporaryDirectory() as folder:
        inputs = {f"test{number}": record.u for number, (record, _) in enumerate(task.tests)}
        np.savez(Path(folder, "data.npz"), **task.periods, **inputs)
        script = Path(__file__).with_name("state_space_peer.py")
        subprocess.run([python, script, name, str(iterations), folder], check=True)
        for stage in ("linear", "nonlinear") if iterations else ("linear",):
            with np.load(Path(folder, f"{stage}.npz")) as found:
                facts = str(found["model"]), int(found["parameters"]), float(found["seconds"])
                yield Outcome("freq-statespace", *facts, [found[test] for test in inputs])


def show(name: str, task: Task, outcome: Outcome) -> None:
    errors = [
        float(np.sqrt(np.mean((output.reshape(record.y.shape) - record.y)[skip:] ** 2, axis=0)).mean())
        for output, (record, skip) in zip(outcome.outputs, task.tests, strict=True)
    ]
    print_row([name, *outcome[:3], BENCHMARKS[name].text(errors), f"{outcome.seconds:.0f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument(
        "--iterations",
        type=int,
        nargs=2,
        default=(100, 10_000),
        metavar=("SILVERBOX", "MIRROR"),
        help="the most iterations of the peer's last fit, or 0 for its linear model alone; default: its author's",
    )
    parser.add_argument("--only", choices=("pwhkit", "freq-statespace"), help="run one of the two tools")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--environment", type=Path, default=Path(".venv-peers"))
    options = parser.parse_args()
    for name in options.names or BENCHMARKS:
        if name not in BENCHMARKS:
            parser.error(f"unknown benchmark {name!r}; known: {', '.join(BENCHMARKS)}")
        if not (options.folder / BENCHMARKS[name].file).is_file():
            parser.error(f"{options.folder} has no {BENCHMARKS[name].file}. Download it from nonlinearbenchmark.org.")
    python = options.environment / "bin" / "python"
    if not python.exists():
        venv.create(options.environment, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *REQUIREMENTS], check=True)
    warnings.simplefilter("ignore", pwhkit.PwhkitWarning)
    iterations = dict(zip(BENCHMARKS, options.iterations, strict=True))
    print_header("device", "tool", "model", "parameters", "test RMSE", "CPU s")
    for name in options.names or BENCHMARKS:
        task = BENCHMARKS[name].load(options.folder)
        if options.only != "freq-statespace":
            show(name, task, ours(task, options.seed))
        if options.only != "pwhkit":
            for outcome in theirs(name, task, iterations[name], python):
                show(name, task, outcome)


if __name__ == "__main__":
    main()
