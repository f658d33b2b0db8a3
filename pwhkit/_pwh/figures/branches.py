"""A system's branches and kernels, as figures and as parts of the report."""

from numbers import Integral

from matplotlib.figure import Figure

from pwhkit._assess.assessed import Subject, system_of
from pwhkit._display.responses import Section, blocks_figure
from pwhkit._errors import PwhkitError
from pwhkit._pwh.model.system import System

_TITLES = {"front": "Front filter", "nonlinearity": "Nonlinearity", "back": "Back filter"}


def branch(model: Subject, index: int = 0) -> Figure:
    """Plot a branch, counted from 0: each filter's impulse and frequency response, and the nonlinearity between.

    Shading marks 95 % confidence bands, if the model has an uncertainty.
    """
    system = require_system(model, "branches")
    if not isinstance(index, Integral) or not 0 <= index < len(system.branches):
        raise PwhkitError(f"There is no branch {index!r}: the model has {len(system.branches)}, counted from 0.")
    return blocks_figure(model, branch_sections(system)[index].titles, index)


def branch_sections(system: System) -> list[Section]:
    """Return a section of the report for each branch."""
    return [
        Section(f"Branch {index + 1}", {f"branches[{index}].{part}": title for part, title in _TITLES.items()})
        for index in range(len(system.branches))
    ]


def require_system(model: Subject, wanted: str) -> System:
    """Return the bare system, or say that another kind of model has no such thing."""
    if not isinstance(system := system_of(model), System) or system.graph() is None:
        raise PwhkitError(f"Only a System has {wanted} to plot, and this is a {system.name!r}. Use plots.blocks.")
    return system
