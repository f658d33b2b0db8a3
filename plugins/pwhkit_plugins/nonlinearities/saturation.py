"""A saturation whose knee ranges from arctangent-like, through tanh, to a hard clip."""

from itertools import product
from typing import Self

import numpy as np
from pydantic import Field, FiniteFloat

from pwhkit import Array, Nonlinearity, PwhkitError

_SOFTEST = -2.4  # the curve has a pole at −π²/4
_NEARLY_TANH = 1e-6  # a hardness below which the formulas cancel, and their series in it is used
_FITTED_SAMPLES = 500  # enough to rank the starts of a fit
_START_GAINS = (0.3, 1.0, 3.0)  # per standard deviation of v: from nearly straight to nearly a step
_START_CENTRES = (0.1, 0.3, 0.5, 0.7, 0.9)  # quantiles of v


class Saturation(Nonlinearity):
    """A curve that levels off on both sides, with a knee from soft to a hard clip.

    f(v) = level · (g(gain · v + bias) − g(bias)), where g(x) = artanh(tanh c · tanh x) / c runs from −1 to 1
    and c² is the hardness. At 0, g is tanh. A negative hardness makes c imaginary, and g nears an arctangent.
    """

    name = "saturation"
    level: FiniteFloat = Field(1.0, description="Half the distance between the two limits.")
    gain: FiniteFloat = Field(1.0, description="The factor on the input.")
    bias: FiniteFloat = Field(0.0, description="Added to the scaled input; makes the limits unequal.")
    hardness: FiniteFloat = Field(0.0, ge=_SOFTEST, description="0 gives tanh; more, a sharper knee; less, a softer.")

    def value(self, v: Array) -> Array:
        curve = _curve(self._argument(v), self.hardness)
        return self.level * (curve[:-1] - float(curve[-1]))

    def slope(self, v: Array) -> Array:
        return self.level * self.gain * _derivatives(self._argument(v), self.hardness)[1][:-1]

    def gradient(self, v: Array) -> Array:
        curve, slope, hardening = _derivatives(self._argument(v), self.hardness)
        rows = np.stack([curve, self.level * slope * np.append(v, 0.0), self.level * slope, self.level * hardening])
        return np.asarray((rows[:, :-1] - rows[:, -1:]).T)

    def parameters(self) -> Array:
        return np.array([self.level, self.gain, self.bias, self.hardness])

    def with_parameters(self, parameters: Array) -> Self:
        level, gain, bias, hardness = map(float, parameters)
        return self.model_copy(update={"level": level, "gain": gain, "bias": bias, "hardness": max(hardness, _SOFTEST)})

    def fitted(self, v: Array, w: Array) -> Self:
        """Start from the best of a grid of tanh curves across the range of `v`."""
        stride = max(len(v) // _FITTED_SAMPLES, 1)
        some, target, spread = v[::stride], w[::stride] - w[::stride].mean(), float(v.std()) or 1.0
        starts = []
        for steepness, centre in product(_START_GAINS, np.quantile(some, _START_CENTRES)):
            curve = np.tanh(steepness * (some - centre) / spread)
            curve -= curve.mean()
            level = curve @ target / (curve @ curve or 1.0)
            starts.append((level * (curve @ target), (level, steepness / spread, -steepness * centre / spread, 0.0)))
        return Nonlinearity.fitted(self.with_parameters(np.array(max(starts)[1])), v, w)

    def rescaled(self, input_gain: float, output_gain: float) -> Self:
        if not input_gain:
            raise PwhkitError("A saturation cannot take an input gain of zero.")
        sign = -1.0 if self.gain * input_gain < 0 else 1.0  # g is odd, so the gain can stay positive
        return self.with_parameters(self.parameters() * [sign * output_gain, sign * input_gain, sign, 1.0])

    def shifted(self, shift: float) -> Self:
        return self.replace(bias=self.bias + self.gain * shift)

    def formula(self) -> str:
        x, c = f"({self.gain!r} * v + ({self.bias!r}))", abs(self.hardness) ** 0.5
        if abs(self.hardness) < _NEARLY_TANH:
            curve = f"tanh{x} + ({self.hardness / 3!r}) * (tanh{x} ** 3 - tanh{x})"
        elif self.hardness < 0:
            curve = f"atan({float(np.tan(c))!r} * tanh{x}) / {c!r}"
        else:
            upper, lower = (f"abs({x} {s} {c!r}) + log(1.0 + exp(-2.0 * abs({x} {s} {c!r})))" for s in "+-")
            curve = f"({upper} - ({lower})) / {2 * c!r}"
        return f"{self.level!r} * ({curve} - ({float(_curve(np.array([self.bias]), self.hardness)[0])!r}))"

    def describe(self) -> str:
        rest = float(_curve(np.array([self.bias]), self.hardness)[0])
        low, high = sorted(self.level * (side - rest) for side in (-1, 1))
        return f"saturation between {low:.4g} and {high:.4g}, hardness {self.hardness:.3g}"

    def _argument(self, v: Array) -> Array:
        """Return the argument of g for each sample, and last for v = 0."""
        return np.asarray(self.gain * np.append(v, 0.0) + self.bias)


def _curve(x: Array, hardness: float) -> Array:
    c = abs(hardness) ** 0.5
    if abs(hardness) < _NEARLY_TANH:
        t = np.tanh(x)
        return np.asarray(t + hardness / 3 * t * (t * t - 1))
    if hardness < 0:
        return np.asarray(np.arctan(np.tan(c) * np.tanh(x)) / c)
    upper, lower = (np.log1p(np.exp(-2 * np.minimum(np.abs(x + edge), 40))) for edge in (c, -c))
    return np.asarray(np.clip(x / c, -1, 1) + (upper - lower) / (2 * c))


def _derivatives(x: Array, hardness: float) -> tuple[Array, Array, Array]:
    """Return g, and its derivatives by x and by the hardness."""
    curve, c = _curve(x, hardness), abs(hardness) ** 0.5
    if hardness >= _NEARLY_TANH:
        upper, lower = np.tanh(x + c), np.tanh(x - c)
        return curve, (upper - lower) / (2 * c), ((upper + lower) / 2 - curve) / (2 * hardness)
    t = np.tanh(x)
    square = t * t
    if hardness > -_NEARLY_TANH:
        return curve, (1 - square) * (1 + hardness * (square - 1 / 3)), t * (square - 1) / 3
    k = np.tan(c)
    damping = 1 / (1 + k * k * square)
    return curve, k / c * (1 - square) * damping, ((1 + k * k) * t * damping - curve) / (2 * hardness)
