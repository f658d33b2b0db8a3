"""The report's plots, as functions that return matplotlib figures.

Each takes a `Result` or a `System`; data is a `Record` or a list of them. The figures do not belong to pyplot:
save one with `figure.savefig(path)`, or leave it as a notebook cell's value.
"""

from pwhkit._display.diagram import block_diagram
from pwhkit._report.fit import output, residual_spectrum, residual_tests
from pwhkit._report.kernel_maps import kernels
from pwhkit._report.responses import branch

__all__ = ["block_diagram", "branch", "kernels", "output", "residual_spectrum", "residual_tests"]
