"""Noise that is stronger at some frequencies than at others."""

import numpy as np

from pwhkit import Finding, Repair, Screen, TrialFit
from pwhkit.numerics import effective_samples
from pwhkit_plugins.noise_models import Autoregressive

_UNPREDICTABLE = 0.7  # of the residual's variance; with more, weighting gains next to nothing
_TESTABLE = 200  # independent samples of the residual, in which the tests would see the model's own error
_SLOWER = 5  # times slower than the input, a residual cannot be the model's error either
_SHARE_OF_CHANCE = 3  # times the rise in the plain error that is expected of an efficient fit


class ColouredNoise(Screen):
    """Weighs the errors by a noise model, if the residual is coloured and has nothing to do with the input.

    Where the residual is the model's own error, weighting would trade the fit of the output for that of its fine
    detail. The noise model is dropped again if the plain error shows such a trade.
    """

    name = "noise"

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if trial.given.noise_model or trial.is_exact:
            return None
        if trial.under(None).request.noise_model:  # another screen's
            return None
        if trial.request.integrators:  # such a fit has a noise model of its own
            return None
        residuals = [
            residual[scored.argmax() :] for residual, scored in zip(trial.residuals, trial.scored, strict=True)
        ]
        whitener = Autoregressive().whitener(residuals)
        if len(whitener) == 1:
            return None
        left = sum(float(np.square(np.convolve(r, whitener, "valid")).sum()) for r in residuals) / sum(
            float(r @ r) for r in residuals
        )
        if left > _UNPREDICTABLE and earlier is None:
            return None
        independent = effective_samples(residuals)
        if (
            independent < _TESTABLE
            and effective_samples([r.u - r.u.mean() for r in trial.records]) < _SLOWER * independent
        ):
            return None
        reason = f"The noise is coloured: {1 - left:.0%} of its variance can be predicted from its past."
        finding = Finding(check="noise", reason=reason, advice="The fit weighs the errors by a model of it.")
        repair = Repair(finding, {"noise_model": Autoregressive()})
        plain = trial.under(None, "values") if earlier else trial
        if plain.tests().depends_on_input:
            return None
        weighted = trial if earlier else trial.under(repair, "values")
        chance = _SHARE_OF_CHANCE * (trial.model.parameter_count + 3) / independent
        return None if weighted.variance > plain.variance * (1 + chance) else earlier or repair
