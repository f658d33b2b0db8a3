"""Identify four measured devices with no options given, and print the test errors beside published ones.

    python benchmarks/devices.py FOLDER [wiener-hammerstein silverbox tanks drives] [--seed N]

FOLDER holds the files named below, from nonlinearbenchmark.org. The splits are the official ones. The initial
state on a test record is estimated from its unscored first samples, by `pwhkit.validate`.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pwhkit
from pwhkit import Record

Split = tuple[list[Record], list[Record]]


class Benchmark(NamedTuple):
    file: str
    split: Callable[[Path], Split]
    skip: int
    scale: float
    unit: str
    published: str
    credit: str


def wiener_hammerstein(path: Path) -> Split:
    record = pwhkit.read(path, input="uBenchMark", output="yBenchMark")
    return [record[5200:105200]], [record[105200:184000]]


def silverbox(path: Path) -> Split:
    record = pwhkit.read(path, input="V1", output="V2")
    return [record[40650:105712]], [record[105712:127400]]


def tanks(path: Path) -> Split:
    return [pwhkit.read(path, input="uEst", output="yEst")], [pwhkit.read(path, input="uVal", output="yVal")]


def drives(path: Path) -> Split:
    records = [pwhkit.read(path, input=f"u{number}", output=f"z{number}") for number in (11, 12)]
    return [record[:400] for record in records], [record[400:] for record in records]


BENCHMARKS = {
    "wiener-hammerstein": Benchmark(
        "WienerHammerBenchMark.mat",
        wiener_hammerstein,
        50,
        1e3,
        "mV",
        "linear 43.4, SysIdentPy 15.2, dynoNet 1.2, PNLSS 0.42, Schoukens 2014 0.28, SUBNET 0.241",
        "J. Schoukens, J. Suykens and L. Ljung, 2009",
    ),
    "silverbox": Benchmark(
        "SNLS80mV.mat",
        silverbox,
        50,
        1e3,
        "mV",
        "linear 6.96, dynoNet 1.22, SUBNET 0.36",
        "T. Wigren and J. Schoukens, 2013",
    ),
    "tanks": Benchmark(
        "dataBenchmark.csv",
        tanks,
        50,
        1.0,
        "V",
        "linear 0.588, dynoNet 0.421, CT-SUBNET 0.306",
        "M. Schoukens and others, 2016",
    ),
    "drives": Benchmark(
        "DATAUNIF.csv",
        drives,
        10,
        1.0,
        "",
        "linear 0.224 and 0.384, dynoNet 0.062 and 0.047",
        "T. Wigren and M. Schoukens, 2017",
    ),
}


def run(name: str, folder: Path, seed: int) -> None:
    benchmark = BENCHMARKS[name]
    training, tests = benchmark.split(folder / benchmark.file)
    began = time.perf_counter()
    result = pwhkit.identify(training, seed=seed)
    seconds = time.perf_counter() - began
    errors = [benchmark.scale * pwhkit.validate(result, test, skip=benchmark.skip).rmse for test in tests]
    chosen = next(candidate for candidate in result.diagnostics.search.candidates if candidate.chosen)
    print(f"{name} (data: {benchmark.credit})")
    print(f"  test RMSE   {' and '.join(f'{error:.3g}' for error in errors)} {benchmark.unit}".rstrip())
    print(f"  published   {benchmark.published}")
    print(f"  model       {chosen.description}: {result.system.parameter_count} parameters, in {seconds:.0f} s")
    doubts = [finding.reason for finding in result.verdict.findings if finding.doubtful]
    print(" ".join([f"  verdict     {result.verdict.status}.", *doubts]), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.names or BENCHMARKS:
        if name not in BENCHMARKS:
            parser.error(f"unknown benchmark {name!r}; known: {', '.join(BENCHMARKS)}")
        if not (arguments.folder / BENCHMARKS[name].file).is_file():
            parser.error(f"{arguments.folder} has no {BENCHMARKS[name].file}. Download it from nonlinearbenchmark.org.")
    warnings.simplefilter("ignore", pwhkit.PwhkitWarning)  # the verdict is printed instead
    for name in arguments.names or BENCHMARKS:
        run(name, arguments.folder, arguments.seed)


if __name__ == "__main__":
    main()
