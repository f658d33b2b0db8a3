"""The ranges, the rate and the units at which a model was fitted, and whether other data leave them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pwhkit._assess.assessed import Diagnostics, Range
from pwhkit._model.model import Model
from pwhkit._schema.base import Array
from pwhkit._schema.labels import SIDES, Labelled, Side
from pwhkit._signals.one_side import Given

_FAR_FROM_REST = 0.25  # of the input's range: nearer than that, a start from rest is like any step in fitting
_SETTLED = 1e-2  # of a response, below which the start no longer shows
_MOST_SETTLING = 10  # at most one part in so many of a record is left out for that
_FAR_OUTSIDE = 0.15  # of a range, by which another draw of the same noise seldom passes its ends
_JUST_OUTSIDE = 0.02  # of a range, by which samples may pass its ends without being counted
_MOST_OUTSIDE = 0.001  # of the samples, beside those of chance:
_CHANCE_OUTSIDE = 10  # in as many as were fitted, of which another draw puts two outside on average
_SAME_RATE = 1e-3  # a relative difference that comes from rounded time stamps


def _signals(system: Model, inputs: Sequence[Array]) -> list[tuple[str, Array]]:
    """Return, by its name in a sentence, the input and each nonlinearity's, once filters have forgotten the start."""
    joined = np.concatenate(inputs).reshape(-1, system.ports.inputs).T
    if system.ports.is_complex:  # a weak signal is no extrapolation, so each range begins at zero
        joined = np.pad(np.abs(joined), ((0, 0), (1, 0)))
    subject = "The magnitude of the" if system.ports.is_complex else "The"
    signals = [(f"{subject} {name}", row) for name, row in zip(system._spoken("input"), joined, strict=True)]
    if (graph := system.graph()) is None:
        return signals
    ringing = graph.without_integrators().before(lambda block: block.memory(_SETTLED))
    runs = [graph.signals(u, graph.steady_state(float(u.mean()))).drives for u in inputs]
    for name in graph.nonlinearities:
        parts = [drives[name][min(ringing[name], len(drives[name]) // _MOST_SETTLING) :] for drives in runs]
        signals.append((f"The input of {system.label(name)}", np.concatenate(parts)))
    return signals


def ranges(system: Model, inputs: Sequence[Array]) -> list[Range]:
    """Return the range of each input, then that of each nonlinearity's input."""
    return [(float(signal.min()), float(signal.max())) for _, signal in _signals(system, inputs)]


def excursions(system: Model, inputs: Sequence[Array], fitted: Diagnostics) -> tuple[float | None, list[str]]:
    """Return the share of the input outside its range in fitting, and a warning for each signal that leaves its own.

    Another draw of the same random input passes the old extremes now and then, and by little. That is no warning.
    """
    if not (seen := _input_ranges(fitted)):
        return None, []
    limits, shares, messages = (*seen, *fitted.nonlinearity_ranges), [], []
    for (name, signal), (low, high) in zip(_signals(system, inputs), limits, strict=False):
        shares.append(float(np.mean((signal < low) | (signal > high))))
        is_far = max(low - signal.min(), signal.max() - high) > _FAR_OUTSIDE * (high - low)
        margin = _JUST_OUTSIDE * (high - low)
        outside = np.mean((signal < low - margin) | (signal > high + margin))
        if is_far or outside > _MOST_OUTSIDE + _CHANCE_OUTSIDE / max(fitted.samples, 1):
            messages.append(
                f"{name} leaves the range seen in fitting: it spans {signal.min():.4g} to {signal.max():.4g}, against "
                f"{low:.4g} to {high:.4g}, with {100 * shares[-1]:.2g} % of its samples outside. The model "
                "extrapolates there. Fit it on data that cover this range."
            )
            if len(shares) == len(seen):
                break  # the inner signals follow the input
    return max(shares[: len(seen)]), messages


def _input_ranges(fitted: Diagnostics) -> tuple[Range, ...]:
    return (fitted.input_range,) if fitted.input_range else fitted.input_ranges


def rest_warnings(system: Model, first: Any, fitted: Diagnostics) -> list[str]:
    """Return a warning if a run from rest, on an input that begins at `first`, starts far outside the fitted range."""
    away = [
        (low, high)
        for (low, high), level in zip(_input_ranges(fitted), np.ravel(first), strict=False)
        if min(max(low, -high), abs(level)) > _FAR_FROM_REST * (high - low)
    ]
    if not away or not system.settling_time(_SETTLED):
        return []
    low, high = away[0]
    return [
        f"The run starts from rest, at an input of 0, but the model was fitted on inputs from {low:.4g} to {high:.4g}. "
        'Its first outputs are a transient that the data never showed. Start it settled, with initial="steady" '
        "(--initial steady)."
    ]


def rate_warnings(system: Model, rate: float | None) -> list[str]:
    """Return a warning if data at this sample rate do not suit the model."""
    if not rate or not system.sample_rate or abs(rate / system.sample_rate - 1) <= _SAME_RATE:
        return []
    return [
        f"The data's sample rate is {rate:g} Hz, but the model was fitted at {system.sample_rate:g} Hz and holds "
        "only at that rate. Resample the data."
    ]


def label_warnings(system: Model, given: Given, side: Side = "input") -> list[str]:
    """Return the warnings of the rate and the units that came with one side's samples."""
    return rate_warnings(system, given.sample_rate) + _unlike_units(system, [(side, given.units)])


def unit_warnings(system: Model, records: Sequence[Labelled]) -> list[str]:
    """Return a warning for each unit that the data and the model both state, and state differently."""
    return _unlike_units(system, [(side, record._each(side, "unit")) for side in SIDES for record in records])


def _unlike_units(system: Model, stated: Sequence[tuple[Side, Sequence[str | None]]]) -> list[str]:
    pairs = [
        pair
        for side, units in stated
        for pair in zip(system._spoken(side), system._each(side, "unit"), units, strict=False)
    ]
    return [
        f"The data's {signal} is in {given}, but the model's is in {fitted}. Nothing was converted: rescale the data "
        "if these differ."
        for signal, fitted, given in dict.fromkeys(pairs)
        if fitted and given and fitted != given
    ]
