"""How long `pwhkit.read` takes on text tables, beside `pandas.read_csv`.

    python benchmarks/reading.py [--rows 1000000] [--repeats 5]

Both read the same file in turn, in this process, and the least CPU time of each is shown. pandas is told the layout.
pwhkit finds it, and also checks the times and builds the record.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas

import pwhkit


def layouts(rows):
    """Yield each layout's name, its table, and what pandas needs to write it and to read it."""
    u, y = np.random.default_rng(0).standard_normal((2, rows))
    table = pandas.DataFrame({"time": np.arange(rows) / 1000, "u": u, "y": y})
    six = {"float_format": "%.6f"}
    yield "commas, six decimals", table, six, {}
    yield "commas, all digits", table, {}, {}
    yield "tabs, exponents, CRLF", table, {"float_format": "%.6e", "sep": "\t", "lineterminator": "\r\n"}, {"sep": "\t"}
    yield "spaces", table, six | {"sep": " "}, {"sep": r"\s+"}
    yield "semicolons, decimal commas", table, six | {"sep": ";", "decimal": ","}, {"sep": ";", "decimal": ","}
    yield "some empty cells", table.assign(y=np.where(np.arange(rows) % 5000 == 77, np.nan, y)), six, {}
    dates = pandas.date_range("2024-03-01", periods=rows, freq="1ms")
    yield "dates", table.assign(time=dates), six, {"parse_dates": ["time"]}


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    print(f"{options.rows:,} rows of a time and two signals; pandas {pandas.__version__}\n")
    print("| layout | pandas (s) | pwhkit (s) | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, table, writing, reading in layouts(options.rows):
            table.to_csv(path, index=False, **writing)
            readers = partial(pandas.read_csv, path, **reading), partial(pwhkit.read, path)
            np.testing.assert_allclose(readers[1]().y, readers[0]()["y"], rtol=1e-12)
            theirs, ours = np.min([[cpu_seconds(reader) for reader in readers] for _ in range(options.repeats)], axis=0)
            print(f"| {name} | {theirs:.3f} | {ours:.3f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
