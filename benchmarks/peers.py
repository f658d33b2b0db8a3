"""Time and error beside dynoNet and SysIdentPy, which are installed into an environment of their own.

python benchmarks/peers.py [--systems 5] [--environment .venv-peers]
"""

import argparse
import subprocess
import tempfile
import venv
from functools import partial
from pathlib import Path

import numpy as np

import pwhkit
from families import sizes
from measure import print_header, print_row, timed, warm_up
from pwhkit.synthetic import Family, excitation

REQUIREMENTS = ["torch==2.13.0", "dynonet==0.1.2", "sysidentpy==0.9.0"]
FRESH_SAMPLES = 20_000


def paper(seed: int) -> dict[str, np.ndarray]:
    """The paper's experiment."""
    experiment, fresh = Family().experiment(seed), Family().input([seed, 1], FRESH_SAMPLES)
    record = experiment.record
    return {"u": record.u, "y": record.y, "fresh": fresh, "truth": experiment.system.simulate(fresh)}


def feedback(seed: int) -> dict[str, np.ndarray]:
    """A resonance with a cubic spring, at 40 dB: nonlinear feedback, outside pwhkit's default family."""

    def respond(u: np.ndarray) -> np.ndarray:
        y = np.zeros(len(u))
        for t in range(2, len(u)):
            y[t] = 1.2 * y[t - 1] - 0.6 * y[t - 2] - 0.15 * y[t - 1] ** 3 + 0.4 * u[t - 1]
        return y

    u, fresh = excitation("white", 5_000, seed), excitation("white", FRESH_SAMPLES, [seed, 1])
    y = respond(u)
    y += np.random.default_rng([seed, 2]).normal(0, 0.01 * y.std(), len(y))
    return {"u": u, "y": y, "fresh": fresh, "truth": respond(fresh)}


def fit(tool: str, task: str, data: dict[str, np.ndarray], python: Path) -> tuple[np.ndarray, float]:
    """Return a tool's output for the fresh input, and the seconds that its fit took."""
    if tool == "pwhkit":
        options = sizes(Family()) if task == "paper" else {"model": "any"}
        result, seconds = timed(partial(pwhkit.identify, data["u"], data["y"], **options))
        return result.system.simulate(data["fresh"]), seconds
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "data.npz"), Path(folder, "result.npz")
        np.savez(source, u=data["u"], y=data["y"], fresh=data["fresh"])
        subprocess.run([python, Path(__file__).with_name("peer_fits.py"), tool, task, source, target], check=True)
        with np.load(target) as result:
            return result["output"], float(result["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--systems", type=int, default=5)
    parser.add_argument("--environment", type=Path, default=Path(".venv-peers"))
    options = parser.parse_args()
    python = options.environment / "bin" / "python"
    if not python.exists():
        venv.create(options.environment, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *REQUIREMENTS], check=True)
    warm_up()
    print_header("task", "tool", "median s", "error on each system, % of the output")
    for task, count in ((paper, options.systems), (feedback, 1)):
        problems = [task(seed) for seed in range(count)]
        for tool in ("pwhkit", "dynoNet", "SysIdentPy"):
            outputs, seconds = zip(*(fit(tool, task.__name__, data, python) for data in problems), strict=True)
            errors = [
                100 * np.sqrt(np.mean((output - data["truth"])[200:-1] ** 2)) / data["truth"].std()
                for output, data in zip(outputs, problems, strict=True)
            ]
            print_row([task.__name__, tool, f"{np.median(seconds):.2f}", ", ".join(f"{e:.2g}" for e in errors)])


if __name__ == "__main__":
    main()
