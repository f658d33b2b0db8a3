"""A model → the model to put in front of it, so that the pair is a plain gain."""

import warnings
from collections.abc import Iterator
from numbers import Complex
from typing import Any

import numpy as np

from pwhkit import _defaults
from pwhkit._assess.assessed import Assessed, Subject, as_subject, system_of
from pwhkit._assess.ranges import rate_warnings
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._inversion.invert import Inversion, checked_signal, inversion
from pwhkit._inversion.limits import Peak
from pwhkit._inversion.plant import as_samples
from pwhkit._model.model import Model
from pwhkit._pipeline.identify import identify
from pwhkit._pipeline.result import Result
from pwhkit._plugin.choice import plugin
from pwhkit._schema.channel import Channel
from pwhkit._schema.record import Record
from pwhkit._schema.sizes import generator, whole_number
from pwhkit._schema.verdict import Finding, verdict_of
from pwhkit._signals.one_side import one_side

_FEWEST_SAMPLES = 200  # which leave enough to identify a predistorter from, without the two ends
_LONGEST_LOOKAHEAD, _LOOKAHEAD_SHARE = 64, 1 / 20  # beyond the model's delay: in samples, and of the signal
_FINER_DB = 10  # than the device's model: more precision would be lost in that model's own error
_PRECISION_DB = (-60.0, -45.0)  # its bounds: finer makes a search long, and coarser makes its result crude
_UNSEEN = 0.01  # of the error at that precision: what too short a look-ahead may cost, or a search would chase it
_POOR_DB = -30.0  # an error of 3 %, at which a device is hardly called linear
_PLAIN: dict[str, Any] = {"screens": "none", "averager": None}  # a computed record has no flaws to look for
_OF_THE_LEVEL = ("saturation", "not-monotonic", "peak-limit")


def predistort(
    model: Subject, u: Any, *, gain: complex = 1, peak: Peak | None = None, latency: int | None = None, **options: Any
) -> Result:
    """Return the predistorter: the model whose output, fed to `model`, gives `gain` times inputs like `u`.

    The model is inverted for `gain · u`, and a predistorter is identified from `u` to that input, with any `options`
    of `identify`. It looks ahead by the device's delay and as far as the inverse needs, or by at most `latency`.
    With `peak`, a magnitude or the lowest and highest value, its output never passes that limit, whatever its input.

    The verdict says how linear the pair is in simulation, and why, if the wanted output cannot be reached.
    """
    subject = as_subject(model)
    device = system_of(subject)
    given = one_side(u, device)
    signal = checked_signal(device, given.values, "u")
    _check(device, signal, gain, options)
    gain = gain if device.ports.is_complex else gain.real
    latency = None if latency is None else whole_number(latency, "latency")
    found = inversion(subject, gain * signal, peak, "steady", passband=True)
    known_db = subject.diagnostics.nmse_db if isinstance(subject, Assessed) else -np.inf
    precision = 10 ** (float(np.clip(known_db - _FINER_DB, *_PRECISION_DB)) / 10)
    record = _record(device, u, signal, found, precision, options.get("seed"))
    most = min(_LONGEST_LOOKAHEAD, int(_LOOKAHEAD_SHARE * len(record)))
    z, linear = found.inverse.z, found.inverse.linear
    lead = device.delay + linear.lookahead(z[linear.interior], most, _UNSEEN * precision)
    if latency is None:
        result = _identified(record, lead, options)
    else:
        result = _identified(record, min(lead, latency), options | {"delay": 0})
    if peak is not None:
        limits = {"peak": found.limits.radius, "centre": found.limits.centre}
        limited = plugin(Model.role, _defaults.LIMITED, inner=result.system, **limits, **result.system.labels())
        result = result.replace(system=limited)
    findings = [*_findings(subject, result.system, signal, gain, found, lead, latency)]
    findings += [Finding(check="rate", doubtful=True, reason=why) for why in rate_warnings(device, given.sample_rate)]
    result = result.replace(verdict=verdict_of(findings, result.verdict.behaviour))
    if doubts := result.verdict.doubts:
        warnings.warn(" ".join(["The predistorter is doubtful.", *map(str, doubts)]), PwhkitWarning, stacklevel=2)
    return result


def _check(device: Model, signal: Any, gain: Any, options: dict[str, Any]) -> None:
    number = complex(gain) if isinstance(gain, Complex) else 0j
    if not 0 < abs(number) < np.inf or (number.imag and not device.ports.is_complex):
        kind = "complex" if device.ports.is_complex else "real"
        raise PwhkitError(f"gain must be a {kind} number other than zero, not {gain!r:.80}.")
    if len(signal) < _FEWEST_SAMPLES + 2 * abs(device.delay) or not np.any(signal != signal[0]):
        raise PwhkitError(
            f"u must be a signal like those that the predistorter will get: one that varies, with at least "
            f"{_FEWEST_SAMPLES + 2 * abs(device.delay)} samples. This one has {len(signal)}."
        )
    if "delay" in options:
        raise PwhkitError("A predistorter's delay follows from the device's. To bound its look-ahead, give latency.")


def _record(device: Model, u: Any, signal: Any, found: Inversion, precision: float, seed: int | None) -> Record:
    """Return the signal and its inverse, with faint noise. Without any, a search would never stop adding terms."""
    z, interior = found.inverse.z, found.inverse.linear.interior
    noisy = as_samples(z + precision**0.5 * z.std(axis=0).mean() * generator(seed).standard_normal(z.shape))
    kept = slice(interior.start - min(device.delay, 0), interior.stop - max(device.delay, 0))
    own = {"input_name": u.name, "input_unit": u.unit} if isinstance(u, Channel) else {"input_name": "wanted"}
    fed = {"output_name": device.input_name, "output_unit": device.input_unit, "sample_rate": device.sample_rate}
    return Record(u=signal[kept], y=noisy[kept], **own, **fed)


def _identified(record: Record, lead: int, options: dict[str, Any]) -> Result:
    """Identify on a record whose output is held back, so that what must be found does not look ahead."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit is doubtful", PwhkitWarning)  # the pair is judged instead
        result = identify(record.aligned(-lead), **_PLAIN | options)
    linear = result.diagnostics.linear_model
    return result.replace(
        system=result.system.delayed(-lead),
        diagnostics=result.diagnostics.replace(linear_model=linear and linear.delayed(-lead)),
        uncertainty=None,
    )


def _findings(
    subject: Subject, before: Model, u: Any, gain: complex, found: Inversion, lead: int, latency: int | None
) -> Iterator[Finding]:
    device, interior, wanted = system_of(subject), found.inverse.linear.interior, gain * u

    def output(drive: Any) -> Any:
        with np.errstate(all="ignore"):
            return device.simulate(drive, initial="steady") if np.isfinite(drive).all() else drive

    for finding in found.findings:
        if finding.check in _OF_THE_LEVEL:
            share = np.abs(output(as_samples(found.inverse.z))[interior]).max() / np.abs(wanted[interior]).max()
            most = f", below about {abs(gain) * share:.2g}," if share < 1 else ""
            finding = finding.replace(advice=f"Ask for a lower gain{most} or for a signal with lower peaks.")
        yield finding

    count = device.integrators(u)
    target, paired = (np.diff(y[interior], count) for y in (wanted, output(before.simulate(u, initial="steady"))))
    relative = np.linalg.norm(paired - target) / (np.linalg.norm(target - target.mean()) or 1.0)
    error_db = 20 * np.log10(max(np.nan_to_num(relative, nan=np.inf), np.finfo(float).eps))
    poor = bool(error_db > _POOR_DB)
    advice = "Keep the signal to the band that the device passes, lower the gain, or choose another model."
    if poor and latency is not None and latency < lead:
        reason = (
            f"The model has no stable inverse within a latency of {latency} samples: its delay and its filters' zeros "
            f"call for {lead}."
        )
        yield Finding(check="no-stable-inverse", doubtful=True, reason=reason, advice="Allow more latency.")
    yield Finding(
        check="linearization",
        doubtful=poor,
        reason=f"In simulation through the model, the pair is a gain of {gain:.4g} with an NMSE of {error_db:.1f} dB.",
        advice=advice if poor and not found.findings else "",
    )
    if isinstance(subject, Assessed):
        yield Finding(
            check="device-model",
            reason=f"That model has an NMSE of {subject.diagnostics.nmse_db:.1f} dB on its own records, with the "
            f"verdict {subject.verdict.status}, and its errors carry over.",
            advice="Measure the device behind the predistorter.",
        )
    if before.delay < 0:
        reason = f"The predistorter looks ahead by {-before.delay} samples, so live it runs that late."
        yield Finding(check="latency", reason=reason)
