"""The nonlinearities that a search may use: first shapes, and the change from one kind or size to another."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.special import ndtri

from pwhkit import Array, Nonlinearity, Request
from pwhkit_plugins.nonlinearities import Polynomial, Saturation, Spline

_GAUSSIAN = ndtri((np.arange(400) + 0.5) / 400)
_SATURATIONS = ((1.0, 0.0), (3.0, 0.0), (20.0, 0.0), (2.0, -2.5), (2.0, 2.5))
"""Gain and bias: soft, hard, nearly a sign as in friction, and a stop on either side."""
_HIGHEST_DEGREE = 7  # higher powers swing between the samples at the edge of the range
_KNOTS = (7, 10, 14, 20, 28)  # each about √2 times the last
_MOST_SIZES = 8  # of a kind that brings its own
_POINTS = 400  # of a signal, which are plenty for one curve
_OUTER = _POINTS // 20  # of those, at either end
_RUNS = 20  # of a curve while it is matched to another; a fit of the whole model follows
_ALIKE = 0.999  # the correlation above which two first shapes are one


class Curves:
    """The kinds that a request allows. By default those are polynomials, saturations and splines."""

    def __init__(self, request: Request) -> None:
        self._asked = request.function() or request.nonlinearity
        self._is_open = request.function() is None or bool(self._asked and self._asked.has_open_size)
        self.shapes = self._shapes()
        """Functions of a standardized input, from which a new nonlinearity starts."""

    def _shapes(self) -> tuple[Nonlinearity, ...]:
        powers = [Polynomial(degrees=(2, 3), coefficients=pair) for pair in ((0.0, 0.3), (0.6, 0.0))]
        shapes = (*powers, *(Saturation(gain=gain, bias=bias) for gain, bias in _SATURATIONS))
        if self._asked is None:
            return shapes
        kind = next(self._sizes(self._asked))
        found: list[Nonlinearity] = []
        for function in (kind.fitted(_GAUSSIAN, shape(_GAUSSIAN)) for shape in shapes):
            w = function(_GAUSSIAN)
            if np.ptp(w) > 0 and all(abs(np.corrcoef(w, other(_GAUSSIAN))[0, 1]) < _ALIKE for other in found):
                found.append(function)
        return tuple(found)

    def allows(self, function: Nonlinearity) -> bool:
        """Whether a function is of the kind, and of any size, that was asked for."""
        if self._asked is None:
            return True
        same_size = len(function.parameters()) == len(self.shapes[0].parameters()) if self.shapes else True
        return function.name == self._asked.name and (self._is_open or same_size)

    def neighbours(self, function: Nonlinearity, larger: bool) -> Iterator[Nonlinearity]:
        """Yield an unfitted function of each kind, of the next size above or below that of a function."""
        count = len(function.parameters())
        for kind in [self._asked] if self._asked else [Saturation(), Polynomial(), Spline()]:
            sizes = [size for size in self._sizes(kind) if (len(size.parameters()) > count) == larger]
            others = [size for size in sizes if size.name != function.name or len(size.parameters()) != count]
            if isinstance(kind, Polynomial) and larger and count % 2 == 0:
                others = others[1:] or others  # a symmetric curve gains nothing from the next, even, power
            yield from others[:1] if larger else others[-1:]

    def _sizes(self, kind: Nonlinearity) -> Iterator[Nonlinearity]:
        if not self._is_open:
            yield kind
        elif isinstance(kind, Polynomial):  # the core has the linear term
            yield from (Polynomial(degrees=tuple(range(2, top + 1))) for top in range(3, _HIGHEST_DEGREE + 1))
        elif isinstance(kind, Spline):
            yield from (Spline(knots=knots) for knots in _KNOTS)
        else:
            yield from islice(kind.sizes(), _MOST_SIZES)


def matched(kind: Nonlinearity, z: Array, w: Array) -> tuple[Nonlinearity, float]:
    """Return a function of this kind and a slope, such that f(z) + slope · z is close to w."""
    from scipy.optimize import least_squares

    chosen = np.argsort(z)[np.linspace(0, len(z) - 1, _POINTS).astype(int)]
    points, w, line = z[chosen], w[chosen], z[chosen] - z[chosen].mean()

    def misfit(function: Nonlinearity) -> Array:
        return _beside(line, function(points) - w)

    if kind.pieces() is not None:  # it has a line of its own, and the core stays as it is
        return kind.fitted(points, w), 0.0
    rise, run = (part[_OUTER] - part[0] + part[-1] - part[-_OUTER] for part in (w, points))
    outer = rise / (run or 1.0)  # without its slope at the two ends, the curve may level off
    function = min((kind.fitted(points, w - slope * points) for slope in (0.0, outer)), key=lambda f: misfit(f).std())
    if len(start := np.asarray(function.parameters(), dtype=float)):
        moved = function.with_parameters
        found = least_squares(
            lambda x: misfit(moved(x)), start, lambda x: _beside(line, moved(x).gradient(points)), max_nfev=_RUNS
        )
        function = moved(found.x)
    return function, float(line @ (w - function(points)) / (line @ line or 1.0))


def _beside(line: Array, columns: Array) -> Array:
    """Return what is left of signals without their means and their parts along a centred line."""
    return np.asarray(columns - columns.mean(axis=0) - np.multiply.outer(line, line @ columns) / (line @ line or 1.0))
