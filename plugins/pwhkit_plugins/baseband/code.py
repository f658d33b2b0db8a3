"""A baseband model as C and as MATLAB code, which runs live and so `latency` samples late."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwhkit import Exporter
from pwhkit_plugins.baseband.branch import EnvelopeBranch
from pwhkit_plugins.baseband.model import Baseband
from pwhkit_plugins.baseband.taps import Complex, Taps, interpolator
from pwhkit_plugins.exporters.c import c_names
from pwhkit_plugins.exporters.matlab import matlab_files
from pwhkit_plugins.exporters.portable import beside, generate, latency

_PACKAGE = "pwhkit_plugins.baseband"
_MATLAB_CALLS = ("conj", "isnumeric", "pwhkit_fir", "pwhkit_gain", "pwhkit_run")


class Fir(NamedTuple):
    """A filter that does not look ahead. It has at least one tap, as C has no empty arrays."""

    lags: list[int]
    values: Complex


def _causal(taps: Taps, late: int) -> Fir:
    terms = taps.terms() or {0: 0j}
    return Fir([int(lag + late) for lag in terms], np.array([*terms.values()]))


def _length(*readers: Fir) -> int:
    """Return how many samples of a signal these filters need."""
    return 1 + max(lag for fir in readers for lag in fir.lags)


def _branch(branch: EnvelopeBranch, late: int) -> dict[str, Any]:
    """Return a branch whose output is so many samples late."""
    front, modulation = branch.front.reach.ahead, branch.modulation.reach.ahead
    envelope = branch.envelope
    return {
        "front": _causal(branch.front, front),
        "carrier": _causal(Taps(unit_lag=0), modulation),
        "modulation": _causal(branch.modulation, modulation),
        "back": _causal(branch.back, late - front - modulation),
        "pole": branch.pole,
        **{name: np.array(getattr(envelope, name)) for name in ("powers", "knots", "coefficients")},
        "scale": envelope.scale,
        "limit": envelope.limit or 0.0,
    }


def _program(model: Baseband, peak: float | None) -> dict[str, Any]:
    """Return the model's numbers. Each of its three stages waits for the samples that it looks ahead to."""
    first, last = model.input_reach.ahead, model.output_image.reach.ahead
    middle = model.reach.ahead - first - last
    first += max(model.delay, 0)
    return {
        "input": _causal(interpolator(model.fraction).taps, first),
        "input_image": _causal(model.input_image, first),
        "leakage": model.leakage or 0j,
        "linear": _causal(model.linear, middle),
        "branches": [_branch(branch, middle) for branch in model.branches],
        "output": _causal(Taps(unit_lag=0), last),
        "output_image": _causal(model.output_image, last),
        "offset": model.offset,
        "peak": peak or 0.0,
        "latency": latency(model),
    }


def baseband_files(
    model: Baseband, exporter: Exporter, path: Path, peak: float | None = None
) -> Mapping[Path, str | bytes] | None:
    """Return the files for the exporter "c" or "matlab". The output's magnitude is limited to any `peak`."""
    program = _program(model, peak)
    if exporter.name == "c":
        name, header, labels = c_names(model, path)
        shared = {"name": name, "model": model, "length": _length, **program}
        return {
            beside(path, ".c"): generate("source.c", _PACKAGE, header=header.name, **shared),
            header: generate("header.h", _PACKAGE, labels=labels, **shared),
        }
    if exporter.name == "matlab":
        code = partial(generate, "function.m", _PACKAGE, model=model, latency=program["latency"])
        stored = _stored(program | {"sample_rate": model.sample_rate or ()})
        return matlab_files(model, path, stored, code, _MATLAB_CALLS)
    return None


def _stored(value: Any) -> Any:
    """Return structs, cells and doubles, as `savemat` takes them."""
    if isinstance(value, Fir):
        return {"lags": np.array(value.lags, float), "values": value.values}
    if isinstance(value, dict):
        return {key: _stored(item) for key, item in value.items()}
    if isinstance(value, list):
        return np.array([*map(_stored, value)], dtype=object).reshape(1, -1)
    return np.asarray(value) * 1.0
