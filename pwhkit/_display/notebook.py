"""A result as a notebook shows it."""

from pwhkit._display.diagram import block_diagram
from pwhkit._display.html import render
from pwhkit._pipeline.result import Result


def result_html(result: Result) -> str:
    """Return the verdict, the fit and the block diagram as a fragment that leaves the notebook's style alone."""
    return render("notebook.html", result=result, diagram=block_diagram(result))
