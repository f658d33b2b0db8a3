"""A result as a notebook shows it."""

from pwhkit._report.diagram import block_diagram
from pwhkit._report.html import render
from pwhkit._schema.result import Result


def result_html(result: Result) -> str:
    """Return the verdict, the fit and the block diagram as a fragment that leaves the notebook's style alone."""
    return render("notebook.html", result=result, diagram=block_diagram(result))
