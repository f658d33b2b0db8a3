"""The modes of a model in words, with their standard errors."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from pwhkit import Array, Uncertainty
from pwhkit_plugins.state_space.values import curve_path

if TYPE_CHECKING:
    from pwhkit_plugins.state_space.model import StateSpace

_ONE_SIGMA = 2 * NormalDist().cdf(1) - 1  # the level of a band that is one standard error wide on either side


def mode_errors(model: "StateSpace", uncertainty: Uncertainty | None) -> Array:
    """Return the standard errors of each mode's frequency and damping as (modes, 2). What is unknown is NaN."""
    poles = np.array([mode.pole for mode in model.modes()])
    if uncertainty is None:
        return np.full((len(poles), 2), np.nan)

    def followed(other: "StateSpace") -> Array:
        """Modes are followed by their poles, since close ones may change places or merge."""
        modes = other.modes()
        nearest = np.abs(poles[:, None] - [mode.pole for mode in modes]).argmin(axis=1)
        return np.array([(modes[k].frequency, modes[k].damping) for k in nearest])

    with np.errstate(invalid="ignore"):  # a pole at 0 has no finite frequency
        band = uncertainty.band(followed, level=_ONE_SIGMA)
        return band.upper - band.estimate


def modes_table(model: "StateSpace", uncertainty: Uncertainty | None) -> list[tuple[str, ...]]:
    """Return a heading, and each mode's natural frequency, damping and pole."""
    unit = "Hz" if model.sample_rate else "cycles per sample"
    rows: list[tuple[str, ...]] = [("mode", "natural frequency", "damping", "pole")]
    for number, (mode, errors) in enumerate(zip(model.modes(), mode_errors(model, uncertainty), strict=True), 1):
        frequency = f"{_amount(mode.frequency, errors[0], 5)} {unit}" if mode.pole else "a delay"
        damping = f"{_amount(100 * mode.damping, 100 * errors[1], 3)} %" if mode.pole.imag else ""
        pole = f"{mode.pole.real:.4g}" + (f" ± {mode.pole.imag:.4g}i" if mode.pole.imag else "")
        rows.append((str(number), frequency, damping, pole))
    return rows


def parts_table(model: "StateSpace", uncertainty: Uncertainty | None) -> list[tuple[str, ...]]:
    """Return a heading, the modes and the nonlinearities, for summaries."""
    rows: list[tuple[str, ...]] = [("part", "form, ± one standard error" if uncertainty else "form")]
    for number, frequency, damping, pole in modes_table(model, uncertainty)[1:]:
        rows.append(
            (f"mode {number}", f"{frequency}, " + (f"damping {damping}" if damping else f"real pole at {pole}"))
        )
    return rows + [(model.label(curve_path(r)), f.describe()) for r, f in enumerate(model.nonlinearities)]


def _amount(value: float, error: float, digits: int) -> str:
    """Return a value to the second digit of its error, or to so many digits if it has none."""
    if not 0 < error < np.inf:
        return f"{value:.{digits}g}"
    decimals = max(1 - int(np.floor(np.log10(error))), 0)
    if decimals > 2 * digits:  # records without noise
        return f"{value:.{2 * digits}g} ± {error:.1e}"
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"
