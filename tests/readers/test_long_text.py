"""A long table, which is parsed in blocks, gives just what the parser of single cells gives."""

import numpy as np
import pytest

from pwhkit_plugins.readers import Csv
from pwhkit_plugins.readers._table import body, text
from readers.samples import write

COUNT = 2500
U, Y = np.random.default_rng(0).normal(size=(2, COUNT))
STAMPS = np.datetime64("2024-02-29T23:58:00.000") + 100 * np.arange(COUNT)
LAYOUTS = {
    "commas": ("t,u,y", "{t},{u},{y}"),
    "crlf and a last separator": ("\ufefft,u (µV),y,\r", "{t},{u:.4f},{y:.3e},\r"),
    "decimal commas": ("t;u;y", "{t};{u:.5f};{y:.5f}"),
    "spaces": ("t u y", "  {t:.2f}  {u:9.5f}\t{y:9.5f} "),
    "quotes and text": ("t,u,y,state", '"{t}", "{u}",{y},on'),
    "stamps": ("time,u,y", "{stamp},{u},{y}"),
    "stamps of changing length": ("time,u,y", "{stamp.month}/{stamp.day}/2024 {stamp.hour}:{stamp:%M:%S.%f},{u},{y}"),
    "one column": ("u", "{u}"),
}
DAMAGE = {
    "none": lambda line, _: line,
    "blank line": lambda line, _: f"\n{line}",
    "comment": lambda line, _: f"# paused\n{line}",
    "short row": lambda line, mark: line.strip().rstrip(mark).rpartition(mark)[0],
    "long row": lambda line, mark: f"{line.strip().rstrip(mark)}{mark}7",
    "missing": lambda line, mark: line.strip().rpartition(mark)[0] + f"{mark}NaN",
    "word": lambda line, mark: line.strip().rpartition(mark)[0] + f"{mark}True",
    "bad first cell": lambda line, mark: f"1x{mark}" + line.strip().partition(mark)[2],
}


def lines(layout):
    header, row = LAYOUTS[layout]
    made = [
        row.format(t=k / 4, u=U[k], y=Y[k], stamp=STAMPS[k].item().replace(microsecond=1 + k % 10 * 100_000))
        for k in range(COUNT)
    ]
    return [header, *(line.replace(".", ",") if ";" in row else line for line in made), ""]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_blocks_agree_with_cells(tmp_path, monkeypatch, layout):
    table, mark = lines(layout), {"decimal commas": ";", "spaces": "\t"}.get(layout, ",")
    for place, damage in enumerate(DAMAGE.values(), start=1):  # each in a block of its own
        table[300 * place] = damage(table[300 * place], mark)
    path, reader = write(tmp_path, "\n".join(table)), Csv()
    by_cell = reader.read(path)
    slow_rows, read_cells = [], body.Body._read_cells
    monkeypatch.setattr(
        body.Body, "_read_cells", lambda *given: (slow_rows.append(given[3] - given[2]), read_cells(*given))
    )
    monkeypatch.setattr(body, "FEWEST_ROWS", 0)
    monkeypatch.setattr(text, "_BLOCK", path.stat().st_size // 30)
    assert reader.read(path) == by_cell
    assert 0 < sum(slow_rows) < COUNT / 3
