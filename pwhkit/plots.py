"""The report's plots, as functions that return matplotlib figures.

Each takes a `Result` or a model; `branch` and `kernels` need a `System`. Data is a `Record` or a list of them.
The figures do not belong to pyplot: save one with `figure.savefig(path)`, or leave it as a cell's value.
"""

from pwhkit._display.diagram import block_diagram
from pwhkit._display.poles import poles_and_zeros
from pwhkit._display.responses import blocks
from pwhkit._pwh.figures.branches import branch
from pwhkit._pwh.figures.kernel_maps import kernels
from pwhkit._report.fit import output, residual_spectrum, residual_tests

__all__ = [
    "block_diagram",
    "blocks",
    "branch",
    "kernels",
    "output",
    "poles_and_zeros",
    "residual_spectrum",
    "residual_tests",
]
