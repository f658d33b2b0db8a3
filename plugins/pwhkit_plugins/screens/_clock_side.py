"""On whose clock a device runs, and so which signal to resample.

An analogue device runs on any clock. A digital one, or one behind a converter, runs on that of its input. Its aliases
then belong to that clock too, and only resampling the output keeps them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from pwhkit import Array, Repair, TrialFit
from pwhkit.numerics import effective_samples
from pwhkit_plugins.screens._aliasing import has_aliases
from pwhkit_plugins.screens._retiming import retiming, warps_of
from pwhkit_plugins.screens._warp import Warp

Side = Literal["input", "output"]


def chosen_side(trial: TrialFit, repair: Repair | None) -> Side | None:
    """Return the side that a comparison has chosen, unless a flaw that was found since may have decided it."""
    warp = warps_of(repair, trial)[0]
    return None if warp.side == "input" and not _other_repairs(trial, repair) <= warp.beside else warp.side


def _other_repairs(trial: TrialFit, own: Repair | None) -> frozenset[str]:
    request = trial.request
    made = {"exclude": others_exclude(trial, own), "delay": request.delay, "integrators": request.integrators}
    return frozenset([*filter(made.get, made), *(nuisance.name for nuisance in request.nuisances)])


def on_side(warps: Sequence[Warp], side: Side | None, has_excluded: bool) -> list[Warp]:
    """Return the warps for one side. Resampling would smear an output's excluded samples and its splices."""
    if side == "output" and (has_excluded or any(warp.steps for warp in warps)):
        side = None
    return [warp._replace(side=side) for warp in warps]


def others_exclude(trial: TrialFit, own: Repair | None) -> bool:
    """Return whether the user or another screen leaves samples out."""
    return len(trial.request.exclude) > len(own.arguments["exclude"] if own else ())


def on_better_side(trial: TrialFit, repair: Repair) -> tuple[Repair, TrialFit]:
    """Return the repair whose model has the lower BIC on the recorded output, and its fit, if the side matters."""
    warps = warps_of(repair, trial)
    if warps[0].side or trial.is_exact or not on_side(warps, "output", others_exclude(trial, repair))[0].side:
        return repair, trial
    if not has_aliases(trial):
        return repair, trial
    warps = [warp._replace(beside=_other_repairs(trial, repair)) for warp in warps]
    of_input, of_output = (retiming(trial.records, on_side(warps, side, False), trial) for side in ("input", "output"))
    assert of_input is not None
    assert of_output is not None
    first = trial.under(of_input, "search")
    cleaned = [_cleaned(first, index) for index in range(len(warps))]
    second = trial.under(_from(cleaned, of_output) if trial.request.nuisances else of_output, "search")
    errors = np.zeros(2)
    for index, warp in enumerate(warps):
        # Resampling smooths the noise a little, so the second model is brought to the recorded samples instead.
        fitted = warp.applied(second.records[index].y - second.residuals[index], is_noisy=True)
        counted = first.scored[index] & (warp.applied(second.scored[index].astype(float)) > 1 / 2)
        errors += np.square([first.residuals[index], cleaned[index] - fitted])[:, counted].sum(axis=1)
    samples, added = effective_samples(first.residuals), second.model.parameter_count - first.model.parameter_count
    is_better = samples * np.log(errors[0] / errors[1]) > added * np.log(samples)
    return (of_output, second) if is_better else (of_input, first)


def _cleaned(trial: TrialFit, index: int) -> Array:
    """Return a record's output without nuisances. Where those are unknown, it is the model's."""
    simulated = trial.model.simulate(trial.records[index].u)
    return np.where(trial.scored[index], trial.modelled[index] + trial.residuals[index], simulated)


def _from(cleaned: Sequence[Array], repair: Repair) -> Repair:
    """Return the repair of outputs without their nuisances, as a hum has another frequency on the other clock."""
    change = repair.output
    assert change is not None
    details = {**repair.details, "cleaned": True}
    return replace(repair, output=lambda index, _: change(index, cleaned[index]), details=details)
