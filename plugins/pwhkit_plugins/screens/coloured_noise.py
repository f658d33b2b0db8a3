"""Noise that is stronger at some frequencies than at others."""

import numpy as np

from pwhkit import Finding, Repair, Screen, TrialFit
from pwhkit.numerics import effective_samples
from pwhkit_plugins.noise_models import Autoregressive

_UNPREDICTABLE = 0.7  # of the residual's variance; with more, weighting gains next to nothing
_TESTABLE = 200  # independent samples of the residual, in which the tests would see the model's own error
_SLOWER = 5  # times slower than the input, a residual cannot be the model's error either
_SHARE_OF_CHANCE = 3  # times the rise in the plain error that is expected of an efficient fit
_SPARE_PARAMETERS = 3  # added to the model's own in that, so that chance has room with a small model too


class ColouredNoise(Screen):
    """Weighs the errors by a noise model, if the residual is coloured and has nothing to do with the input.

    Where the residual is the model's own error, weighting would trade the fit of the output for that of its fine
    detail. The noise model is dropped again if the plain error shows such a trade.
    """

    name = "noise"

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if trial.given.noise_model or trial.is_exact:
            return None
        if (trial.under(None) if earlier else trial).request.noise_model:  # another screen's
            return None
        if trial.request.integrators:  # such a fit has a noise model of its own
            return None
        parts = zip(trial.residuals, trial.scored, strict=True)
        residuals = [residual[scored.argmax() :] for residual, scored in parts]
        whitener = Autoregressive().whitener(residuals)
        if len(whitener) == 1:
            return None
        whitened = sum(float(np.square(np.convolve(residual, whitener, "valid")).sum()) for residual in residuals)
        left = whitened / sum(float(residual @ residual) for residual in residuals)
        if left > _UNPREDICTABLE and earlier is None:
            return None
        independent = effective_samples(residuals)
        inputs = [record.u - record.u.mean() for record in trial.records]
        if independent < _TESTABLE and effective_samples(inputs) < _SLOWER * independent:
            return None
        reason = f"The noise is coloured: {1 - left:.0%} of its variance can be predicted from its past."
        finding = Finding(check="noise", reason=reason, advice="The fit weighs the errors by a model of it.")
        repair = Repair(finding, {"noise_model": Autoregressive()})
        plain = trial.under(None, "values") if earlier else trial
        if plain.tests().depends_on_input:
            return None
        weighted = trial if earlier else trial.under(repair, "values")
        chance = _SHARE_OF_CHANCE * (trial.model.parameter_count + _SPARE_PARAMETERS) / independent
        return None if weighted.variance > plain.variance * (1 + chance) else earlier or repair
