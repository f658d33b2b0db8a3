"""A result as a notebook shows it."""

from pwhkit._assess.assessed import Assessed
from pwhkit._display.diagram import block_diagram
from pwhkit._display.html import render
from pwhkit._display.parameter_table import parameter_table
from pwhkit._display.summary import repaired


def result_html(result: Assessed) -> str:
    """Return the verdict, repairs, diagram, fit and parameters as a fragment that leaves the notebook's style alone."""
    shown = {"repaired": repaired(result), "diagram": block_diagram(result), "parameters": parameter_table(result)}
    return render("notebook.html", result=result, **shown)
