"""A copy of the response, far beyond the model's memory."""

from typing import NamedTuple

import numpy as np

from pwhkit import Array, Finding, Repair, Screen, TrialFit
from pwhkit.numerics import EXACT, robust_scale
from pwhkit_plugins.screens._correlation import correlation, delayed, whitened, whitener
from pwhkit_plugins.screens._input_forms import is_swept
from pwhkit_plugins.screens._open_output import open_output
from pwhkit_plugins.screens._wording import count

_NEAREST = 32  # samples; anything closer is ordinary memory
_FEWEST_SAMPLES = 4 * _NEAREST  # so that most of an echo at that lag lies within the record
_EVIDENCE = 6.5  # standard errors, which chance reaches at one lag in ten billion
_ISOLATED = 6  # times the correlation at the lags around it; ringing and slow tails are broad
_REPEATS = 0.5  # a correlation of the response with itself, above which the lag is a period of the input


class EchoScreen(Screen):
    """An isolated peak in the correlation of the residual with the model's own output. It is named, not repaired."""

    name = "echo"

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if trial.is_exact:
            return None
        # The echoes of steps pass for short outliers. A long run that was left out may be a repeated buffer.
        echoes = [
            echo
            for index, record in enumerate(trial.records)
            if (echo := _echo(record.u, open_output(trial, index, _NEAREST), trial.modelled[index]))
        ]
        if not echoes:
            return None
        _, lag, gain = max(echoes)
        rate = trial.records[0].sample_rate
        when = count(abs(lag), "sample") + (f" ({abs(lag) / rate:.3g} s)" if rate else "")
        reason = (
            f"The output holds an echo that the model lacks: a copy of the response, {gain:.3g} times as large, "
            f"{when} {'later' if lag > 0 else 'earlier'}."
        )
        advice = "More branches will not help. Remove the reflection or the second path from the rig"
        if lag > 0 and abs(gain) < 1:
            sign = "-" if gain > 0 else "+"
            advice += (
                f", or identify x[t] = y[t] {sign} {abs(gain):.3g} x[t - {lag}] in place of the output y, and add the "
                "echo to that model's output"
            )
        found = Repair(Finding(check="residual-structure", doubtful=True, reason=reason, advice=f"{advice}."))
        return earlier if found == earlier else found


class _Echo(NamedTuple):
    evidence: float
    lag: int
    gain: float


def _echo(u: Array, y: Array, modelled: Array) -> _Echo | None:
    """Return the lag k and the gain g for which y[t] − modelled[t] ≈ g modelled[t − k], if there are any."""
    residual = y - modelled
    if len(y) < _FEWEST_SAMPLES or modelled.var() <= EXACT * residual.var():
        return None
    taps = whitener(residual)
    error, response = whitened(residual, taps), whitened(modelled, taps)
    products = np.abs(correlation(error, response))
    peak = _NEAREST + int(np.argmax(products[_NEAREST:-_NEAREST]))
    lag = peak if peak < len(products) // 2 else peak - len(products)
    copy = delayed(response, lag) * (residual != 0)
    gain = float(error @ copy / (copy @ copy or 1.0))
    # White's standard error (Econometrica 48, 1980), which holds for bursts and for rare steps too.
    spread = max(float(np.linalg.norm((error - gain * copy) * copy)), EXACT * float(copy @ copy))
    if abs(error @ copy) <= _EVIDENCE * spread:
        return None
    around = np.arange(-abs(lag) // 2, abs(lag) // 2) + lag
    if products[lag] < _ISOLATED * robust_scale(products.take(around, mode="wrap")):
        return None
    x = whitened(u)
    if _repeats(x, lag) or (lag < 0 and is_swept(x)):  # a sweep's harmonics look like early copies of it
        return None
    return _Echo(abs(float(error @ copy)) / spread, lag, gain)


def _repeats(u: Array, lag: int) -> bool:
    """Return whether the input repeats after about `lag` samples: any error of the model then looks like an echo."""
    near = np.arange(max(abs(lag) - _NEAREST, _NEAREST // 2), min(abs(lag) + _NEAREST, len(u)))
    products = correlation(u, u)
    return bool((np.abs(products[near]) > _REPEATS * products[0] * (1 - near / len(u))).any())
