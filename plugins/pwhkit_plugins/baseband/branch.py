"""A Wiener-Hammerstein branch at complex baseband."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from pwhkit import Schema
from pwhkit_plugins.baseband.envelope import Envelope
from pwhkit_plugins.baseband.taps import Complex, Reach, Taps, by_parts, lagged

LONGEST_TIME_CONSTANT = 10_000.0  # samples. A slower change is a drift, and no response to the signal.


class EnvelopeBranch(Schema):
    """A branch of a `Baseband` model: a filter, a complex gain g that depends on the magnitude, and a filter.

        v = front(x)
        G = smoothed(modulation(g(|v|)))
        output = back(v · G)

    By default the gain follows |v| at once. Taps in `modulation` let it follow the envelope of other samples, as the
    cross terms of a generalized memory polynomial do. With a `time_constant` τ, in samples, it follows slowly, as with
    heating or a sagging supply:

        smoothed(G)[n] = p · smoothed(G)[n − 1] + (1 − p) · G[n],   p = exp(−1 / τ)
    """

    front: Taps = Taps(unit_lag=0)
    envelope: Envelope
    modulation: Taps = Taps(unit_lag=0)
    time_constant: Annotated[float, Field(gt=0, le=LONGEST_TIME_CONSTANT)] | None = None
    back: Taps = Taps(unit_lag=0)

    @model_validator(mode="after")
    def _has_taps(self) -> Self:
        if not (self.front.terms() and self.modulation.terms() and self.back.terms()):
            raise ValueError("each of its filters needs a tap")
        return self

    @property
    def reach(self) -> Reach:
        """How far the filters look ahead, and how far back."""
        return Reach.in_series(self.front.reach, self.modulation.reach, self.back.reach)

    @property
    def pole(self) -> float:
        """The pole p of the smoothing, which is 0 without any."""
        return float(np.exp(-1 / self.time_constant)) if self.time_constant else 0.0

    def _smoothed(self, gain: Complex, known: int, start: complex | None) -> Complex:
        """Smooth along the last axis, from the value `start` at sample `known`. None is the steady state."""
        if not self.time_constant or not gain.size:
            return gain
        from scipy.signal import lfilter

        pole, smooth = self.pole, gain.copy()
        if start is not None:
            smooth[..., known] = start
        later = smooth[..., known:]
        later[...] = lfilter([1 - pole], [1, -pole], later, zi=pole * later[..., :1])[0]
        return smooth

    def output(self, x: Complex, known: int, start: complex | None) -> tuple[Complex, Complex]:
        """Return the output for a stretch of x that is right from sample `known` on, and the gains G that are right.

        The first of those is `start`, if that is given.
        """
        v, known = self.front.apply(x), self._gain_known(known)
        gain = self._smoothed(self.modulation.apply(self.envelope.gain(np.abs(v))), known, start)
        return self.back.apply(v * gain), gain[known:]

    def _gain_known(self, known: int) -> int:
        return known + self.front.reach.back + self.modulation.reach.back

    def derivatives(
        self, x: Complex, known: int, start: complex | None, moves: Complex
    ) -> tuple[Complex, Complex, list[Complex]]:
        """Return the output, its changes for the `moves` of x (a row each), and its derivatives by the parameters.

        v · G is not holomorphic in v: it changes by dv · G + v · dG, where dg = g′(|v|) · Re(conj(v) · dv) / |v|.
        """
        v, known = self.front.apply(x), self._gain_known(known)
        r = np.abs(v)
        basis = self.envelope.basis(r)
        static = self.envelope.weighted(basis)
        modulated = self.modulation.apply(static)
        gain = self._smoothed(modulated, known, start)

        def through_gain(rows: Complex) -> Complex:
            return np.asarray(v * self._smoothed(rows, known, None if start is None else 0))

        by_v = np.vstack([self.front.apply(moves), self.front.derivatives(x)])
        by_r = (by_v * (v.conj() / np.where(r, r, 1.0))).real
        by_v = self.back.apply(by_v * gain + through_gain(self.modulation.apply(by_r * self.envelope.gain(r, 1))))
        by_coefficients = self.back.apply(through_gain(self.modulation.apply(basis)))
        by_modulation = self.back.apply(through_gain(lagged(static, self.modulation.lags)))
        own = [by_v[len(moves) :], by_parts(by_coefficients), by_parts(by_modulation)]
        if self.time_constant:  # dG[n] = p · dG[n − 1] + (G[n − 1] − modulated[n]) · dp, and dp / dτ = p / τ²
            lead = (gain - modulated) / (-np.expm1(-1 / self.time_constant) * self.time_constant**2)
            own.append(self.back.apply(through_gain(lead[None])))
        return self.back.apply(v * gain), by_v[: len(moves)], [*own, self.back.derivatives(v * gain)]

    def rescaled(self, input_gain: complex, output_gain: complex) -> Self:
        """Return the branch between two gains."""
        return self.replace(envelope=self.envelope.rescaled(abs(input_gain), input_gain * output_gain))

    def normalized(self) -> Self:
        """Return the same branch, in which the largest tap of each filter is its unit tap."""
        front, before = self.front.normalized()
        modulation, within = self.modulation.normalized()
        back, after = self.back.normalized()
        return self.replace(front=front, modulation=modulation, back=back).rescaled(before, within * after)

    def describe_gain(self) -> str:
        """Return the envelope, and how the gain follows it."""
        parts = [self.envelope.describe()]
        if list(self.modulation.terms()) != [0]:
            parts.append(f"modulation: {self.modulation.describe()}")
        if self.time_constant:
            parts.append(f"time constant {self.time_constant:.3g}")
        return "; ".join(parts)
