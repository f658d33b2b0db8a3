"""A result as a notebook shows it."""

from pwhkit._assess.assessed import Assessed
from pwhkit._display.diagram import block_diagram
from pwhkit._display.html import render
from pwhkit._display.summary import repaired


def result_html(result: Assessed) -> str:
    """Return the verdict, repairs, fit and block diagram as a fragment that leaves the notebook's style alone."""
    return render("notebook.html", result=result, repaired=repaired(result), diagram=block_diagram(result))
