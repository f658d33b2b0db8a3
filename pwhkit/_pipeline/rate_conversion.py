"""A model for another sample rate, with the error of converting it."""

from collections.abc import Iterator
from contextlib import suppress
from math import ceil, floor, inf, log
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pwhkit._assess.assessed import as_subject, system_of
from pwhkit._assess.ranges import rate_warnings
from pwhkit._disk.atomic import PathLike
from pwhkit._errors import PwhkitError
from pwhkit._model.graph import OUTPUT
from pwhkit._model.model import Model, SomeModel
from pwhkit._model.parameters import leaves, map_leaves
from pwhkit._numerics.filter_rate import filter_at_rate
from pwhkit._numerics.interpolation import PASSBAND, band_limited, reach
from pwhkit._numerics.stretch import excited_stretch
from pwhkit._pipeline.refine import refine
from pwhkit._pipeline.result import Result
from pwhkit._schema import markup
from pwhkit._schema.base import Array, Schema
from pwhkit._schema.filter import Filter
from pwhkit._schema.ports import as_input, padded
from pwhkit._schema.record import Record
from pwhkit._schema.sizes import whole_number
from pwhkit._schema.verdict import Finding, verdict_of
from pwhkit._signals.one_side import one_side

_FITTED_SHARE = 2 / 3  # of the input; the error is measured on the rest
_MOST_SAMPLES, _FEWEST_SAMPLES = 12_000, 300  # at the lower rate; the output holds no noise, so few suffice
_WIDEST_RATIO = 16  # of the two rates; beyond it, they share too little of their bands
_DITHER = (1e-3, 0.1)  # the least and the most, of the input's RMS: more would bias the fit
_FIRST_STEP, _LONGEST_STEP = 0.01, 0.2  # in the logarithm of the rate; the first keeps a sharp resonance within reach
_DOUBTFUL_PERCENT = 1.0  # an error of −40 dB, which would show beside that of a good fit


class Conversion(Schema):
    """A model at a new sample rate, and how far its output is from that of the original."""

    system: SomeModel
    error_percent: float
    """The RMS difference within the band, against the output's RMS about its mean. Of several outputs, the worst."""
    lost_percent: float
    """Likewise, the part of the original's output that lies above the band."""
    band: float
    """In hertz, up to where the two were compared."""
    result: Result | None = None
    """If a result was converted: the same with the new model, without bands, and with the error in its verdict."""

    def save(self, path: PathLike) -> None:
        """Write the model file of `result`."""
        if self.result is None:
            raise PwhkitError("A bare model was converted, and only a Result can be saved. Convert that, or export it.")
        self.result.save(path)

    def __str__(self) -> str:
        return (
            f"Converted to {self.system.sample_rate:.10g} Hz. Up to {self.band:.4g} Hz, its output differs from the "
            f"original's by {self.error_percent:.2g} % RMS. Another {self.lost_percent:.2g} % lay above that."
        )

    def _repr_html_(self) -> str:
        return markup.fragment(markup.paragraph(str(self)), self.system._repr_html_())


class _Reference(NamedTuple):
    """The original's input and output, at the new rate."""

    u: Array
    y: Array
    ratio: float

    @property
    def split(self) -> int:
        return round(_FITTED_SHARE * len(self.u))


def convert_rate(model: Result | Model, sample_rate: float, u: Any, *, look_ahead: int = 0) -> Conversion:
    """Return a model that does at another sample rate what this one does, on inputs like `u`.

    `u` is a record or an input at the model's own rate. The model's response to it is resampled, and a model of the
    same kind is fitted to two thirds of that. The error is measured on the last third. Filters get the taps that the
    new rate needs, and each may `look_ahead` by so many samples, which makes it more exact near the band's edge.
    """
    system = system_of(model)
    ratio = _ratio(system, sample_rate)
    raw = _input(system, u, ratio)
    given = _within_band(raw, ratio)
    reference = _reference(system, given, ratio)
    if any(isinstance(leaf, Filter) for leaf in leaves(system).values()):
        converted = _fitted(_with_new_filters(system, ratio, whole_number(look_ahead, "look_ahead")), reference)
    else:
        converted = _followed(system, given, ratio)
    whole = system.simulate(raw, initial="steady")
    unseen = slice(reference.split, len(reference.u) + min(converted.delay, 0))  # nothing lies ahead of the end
    found = Conversion(
        system=converted.replace(sample_rate=float(sample_rate)),
        error_percent=_error(converted, reference, unseen),
        lost_percent=_percent(whole - _within_band(whole, ratio), whole),
        band=PASSBAND / 2 * float(sample_rate) * min(1, 1 / ratio),
    )
    subject = as_subject(model)
    return found.replace(result=_as_result(subject, found)) if isinstance(subject, Result) else found


def _ratio(system: Model, sample_rate: Any) -> float:
    if system.sample_rate is None:
        raise PwhkitError("The model has no sample rate to convert from. Fit it with one (--sample-rate).")
    if (
        not isinstance(sample_rate, Real)
        or not 1 / _WIDEST_RATIO <= float(sample_rate) / system.sample_rate <= _WIDEST_RATIO
    ):
        raise PwhkitError(
            f"The new rate must be within a factor of {_WIDEST_RATIO} of the model's {system.sample_rate:g} Hz, "
            f"not {sample_rate!r:.40}. Resample the data, and identify the model anew."
        )
    return float(sample_rate) / system.sample_rate


def _input(system: Model, u: Any, ratio: float) -> Array:
    """Return a part of the input, after a constant stretch on which both models start settled."""
    values, rate, _ = one_side(u, system)
    if messages := rate_warnings(system, rate):
        raise PwhkitError(messages[0])
    given, lower = as_input(values, system.ports), min(ratio, 1)
    if len(given) * lower < _FEWEST_SAMPLES or not np.ptp(given.real, axis=0).all():
        raise PwhkitError(f"Converting needs an input that moves, of {ceil(_FEWEST_SAMPLES / lower)} samples or more.")
    (excited,) = excited_stretch([Record(u=given, y=given)], round(_MOST_SAMPLES / lower))
    return padded(excited.u, 3 * reach(ratio), 0, "edge")


def _within_band(signal: Array, ratio: float) -> Array:
    """Return a signal without what it would lose if it were resampled at `ratio` times its rate."""
    return band_limited(signal, np.arange(len(signal), dtype=float), ratio)


def _reference(system: Model, u: Array, ratio: float) -> _Reference:
    y = system.simulate(u, initial="steady")
    if not np.isfinite(y).all():
        raise PwhkitError("The model's output overflows on this input. Check the input's unit and range.")
    positions = np.arange(0, len(u) - reach(ratio), 1 / ratio)  # the very end is not interpolated well
    return _Reference(band_limited(u, positions, ratio), band_limited(y, positions, ratio), ratio)


def _with_new_filters(system: Model, ratio: float, look_ahead: int) -> Model:
    """Convert each filter. Those on the longest path share what is left of the delay after its whole samples."""
    graph = system.graph()
    depth = graph.before(lambda _: 1)[OUTPUT] if graph else 1
    shift = floor(system._shift * ratio)
    extra = look_ahead + (system._shift * ratio - shift) / max(depth, 1)
    converted: Model = map_leaves(
        system._undelayed(), lambda _, leaf: filter_at_rate(leaf, ratio, extra) if isinstance(leaf, Filter) else leaf
    )
    return converted.delayed(shift - depth * look_ahead)


def _followed(system: Model, u: Array, ratio: float) -> Model:
    """Reach the rate in steps. Each fit starts from the last, or from the line through the last two if closer."""
    path = [(1.0, system)]
    for step in _steps(ratio):
        reference, starts = _reference(system, u, step), [path[-1][1]]
        if len(path) > 1:
            (first, older), (second, newer) = path[-2:]
            before, now = (np.array([*known.parameters().values()]) for known in (older, newer))
            with suppress(PwhkitError, ValueError):  # beyond a bound, or the fit has changed which values are free
                change = (now - before) * (1 / step - 1 / second) / (1 / second - 1 / first)  # linear in the interval
                starts.append(newer.with_parameters(now + change))
        starts = [start.replace(delay=round(system.delay * step)) for start in starts]
        closest = min(starts, key=lambda start: _error(start, reference, slice(reference.split)))
        path.append((step, _fitted(closest, reference)))
    return path[-1][1]


def _steps(ratio: float) -> Iterator[float]:
    reached, step = _FIRST_STEP, _FIRST_STEP
    while reached < abs(log(ratio)):
        yield float(np.exp(np.copysign(reached, log(ratio))))
        step = min(2 * step, _LONGEST_STEP)
        reached += step
    yield ratio


def _fitted(start: Model, reference: _Reference) -> Model:
    """Fit with noise above the band, as large as the start's error, so that a high gain there does not pay."""
    fitted_part = slice(reference.split)
    u, y = reference.u[fitted_part], reference.y[fitted_part]
    level = np.clip(_error(start, reference, fitted_part) / 100, *_DITHER)
    noise = level * u.std(axis=0) * np.random.default_rng(0).standard_normal(u.shape)
    dither = noise - _within_band(noise, 1 / reference.ratio)
    fitted: Model = refine(start, Record(u=u + dither, y=y, **start.labels())).system
    return min((fitted, start), key=lambda model: _error(model, reference, fitted_part))


def _error(system: Model, reference: _Reference, samples: slice) -> float:
    with np.errstate(all="ignore"):
        difference = system.simulate(reference.u, initial="steady") - reference.y
    return _percent(difference[samples], reference.y[samples])


def _percent(part: Array, whole: Array) -> float:
    """Return the largest RMS of a part, in percent of the whole's RMS about its mean."""
    with np.errstate(all="ignore"):
        share = np.sqrt(np.mean(np.abs(part) ** 2, axis=0)) / np.maximum(whole.std(axis=0), np.finfo(float).tiny)
    return float(np.nan_to_num(100 * share, nan=inf, posinf=inf).max())


def _as_result(original: Result, found: Conversion) -> Result:
    finding = Finding(
        check="rate-conversion",
        doubtful=found.error_percent > _DOUBTFUL_PERCENT,
        reason=f"{found} The other figures are those of the fit at {original.system.sample_rate:.10g} Hz.",
        advice="Validate it on data at the new rate.",
    )
    return original.replace(
        system=found.system,
        verdict=verdict_of([finding, *original.verdict.findings], original.verdict.behaviour),
        diagnostics=original.diagnostics.replace(linear_model=None, objective=None, fingerprints=()),
        uncertainty=None,
    )
