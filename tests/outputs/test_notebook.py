"""One notebook, run in a real kernel."""

import sys

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

from outputs.test_report import Page

MARKED = "<script>$a_1$</script><b>&amp;"
CELLS = {
    "setup": f"""
import logging, time
import numpy as np, pwhkit
logging.basicConfig()

class Slow(pwhkit.Model):
    name = {MARKED!r}
    gain: float = 1.0

    def simulate(self, u):
        return self.gain * np.tanh(u)

    def canonical(self):
        time.sleep(1.2)
        return self

u, noise = np.random.default_rng(0).normal(size=(2, 300))
record = pwhkit.Record(u=u, y=2 * np.tanh(u) + 0.01 * noise, input_name={MARKED!r}, output_unit={MARKED!r})
""",
    "result": "(result := pwhkit.identify(record, model=Slow()))",
    "model": "result.system",
    "verdict": f"result.verdict.replace(findings=[dict(check='mine', doubtful=True, reason={MARKED!r})])",
    "validation": "result.validate(record)",
    "study": f"pwhkit.Study(backends=[{MARKED!r}], memory=[(2, 2), (3, 3)])",
    "compare": """
sizes = dict(systems=2, starts=1, branches=1, memory=(1, 1))
found = pwhkit.compare(initializers="random", workers=1, out="study", **sizes)
""",
    "load": "found = pwhkit.load_study('study')",
    "error": "try: pwhkit.identify(u, 0 * u)\nexcept pwhkit.PwhkitError: print(logging.getLogger('pwhkit').level)",
    "quiet": "logging.getLogger('pwhkit').setLevel('WARNING'); pwhkit.identify(record, model=Slow());",
}


class Watching(NotebookClient):
    """It keeps each state of a display, which the notebook itself overwrites."""

    def process_message(self, msg, cell, cell_index):
        cell.metadata.setdefault("seen", []).append(msg["content"].get("data", {}).get("text/html", ""))
        return super().process_message(msg, cell, cell_index)


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS.values()])
    folder, manager = tmp_path_factory.mktemp("kernel"), AsyncKernelManager()
    manager.kernel_spec.argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(folder))
        Watching(notebook, km=manager, timeout=300, startup_timeout=120).execute(cleanup_kc=True, cwd=folder)
    return dict(zip(CELLS, notebook.cells, strict=True))


def shown(cell):
    """Return what the cell is left with, which must be HTML alone: no error, and no line of the log."""
    return Page("".join(output.data["text/html"] for output in cell.outputs))


@pytest.mark.parametrize(("name", "message"), [("result", "Checking the model"), ("compare", "of 2 runs done")])
def test_long_work_shows_progress_that_then_goes(cells, name, message):
    assert any(message in html and "<progress" in html for html in cells[name].metadata.seen)
    assert "progress" not in dict(shown(cells[name]).elements)


def test_progress_leaves_the_logger_as_it_was_and_can_be_turned_off(cells):
    assert cells["error"].outputs[-1].text == "0\n"
    assert cells["quiet"].outputs == []


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("result", ["Verdict: good", "standard error", "gain"]),
        ("model", ["Model from", "gain"]),
        ("verdict", ["Verdict: good"]),
        ("validation", ["Verdict on these data: good", "RMSE", "Whiteness"]),
        ("study", ["10 systems in 2 settings", "(2, 2), (3, 3)"]),
    ],
)
def test_objects_are_readable_and_users_text_stays_text(cells, name, texts):
    page = shown(cells[name])
    assert all(text in page.text for text in (*texts, MARKED))
    assert page.is_inert
    assert "mathjax_ignore" in page.elements[0][1]["class"]


@pytest.mark.parametrize("name", ["compare", "load"])
def test_a_study_ends_with_its_ranking(cells, name):
    assert all(text in shown(cells[name]).text for text in ("2 runs on 2 random systems", "success", "random"))
