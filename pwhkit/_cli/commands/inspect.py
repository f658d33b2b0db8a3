"""`pwhkit inspect`."""

import re
import warnings
from typing import TYPE_CHECKING, Any

import pwhkit
from pwhkit._cli import data_options, terminal

if TYPE_CHECKING:
    from pwhkit._schema.sampling.contents import Contents
    from pwhkit._schema.sampling.signal import Signal
    from pwhkit._schema.sampling.timing import Timing
    from pwhkit._signals.picking import Wish

_MOST_OTHERS = 12  # variables that are listed as no signals


def command(
    data: data_options.Data,
    input: data_options.Input = None,
    output: data_options.Output = None,
    reader: data_options.Reader = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Show a data file's channels, with their length, rate, unit and range, and the flaws that show without a model."""
    from pwhkit._io.read import open_data
    from pwhkit._schema.sampling.signal import timings_of
    from pwhkit._signals.picking import Wish

    wishes = Wish("input", input), Wish("output", output)
    contents, used = open_data(data, reader, wishes[0].pieces() + wishes[1].pieces())
    contents.require_signals()
    u, y = _sides(contents, wishes)
    signals = list({signal.name: signal for signal in (*contents.signals, *u, *y)}.values())
    timed = {signal.name: (signal, timing) for signal, timing in zip(signals, timings_of(signals), strict=True)}
    channels = [_describe(*item) for item in timed.values()]
    flaws = _flaws([timed[signal.name] for signal in (*u, *y) or signals], paired=len(u) == len(y) == 1)
    read_as = used and used.name
    if as_json:
        others = [{"name": name, "reason": reason} for name, reason in contents.others.items()]
        found = {"path": str(data), "reader": read_as, "channels": channels, "others": others}
        terminal.print_json(found | {"input": _names(u), "output": _names(y), "flaws": flaws})
        return
    print(f"{data}: {len(contents.signals)} signal{'s' * (len(contents.signals) > 1)}, read as {read_as}\n")
    columns = ("name", "samples", "sample_rate", "unit", "minimum", "maximum")
    terminal.print_table(
        ("channel", "samples", "rate (Hz)", "unit", "minimum", "maximum"),
        ([_shown(channel[column], 10 if column == "sample_rate" else 5) for column in columns] for channel in channels),
    )
    remarks = _remarks(contents, channels)
    if u:
        remarks.append(_sides_sentence(u, y, named=bool(input or output)))
    elif len(channels) > 2:
        remarks.append("Each channel was checked alone. Name a pair (--input NAME --output NAME) for more checks.")
    remarks += [f"Flaw ({flaw['check']}): {flaw['reason']} {flaw['advice']}".strip() for flaw in flaws]
    if not flaws:
        remarks.append("No flaw shows without a model.")
    print("", *remarks, sep="\n")


def _remarks(contents: "Contents", channels: list[dict[str, Any]]) -> list[str]:
    """Return what is no signal, what was assumed, and what is damaged."""
    remarks = [f"Not a signal: {name!r}, as {reason}." for name, reason in contents.others.items()]
    if len(remarks) > _MOST_OTHERS:
        remarks[_MOST_OTHERS:] = [f"And {len(remarks) - _MOST_OTHERS} more that are no signals; --json lists them."]
    for title, key in (("Note", "notes"), ("Fault", "faults")):
        remarks += dict.fromkeys(f"{title}: {text}" for channel in channels for text in channel[key])
    if any(channel["complex"] for channel in channels):
        remarks.append("The range of a complex channel is that of its magnitude.")
    return remarks


def _sides_sentence(u: list["Signal"], y: list["Signal"], *, named: bool) -> str:
    inputs, outputs = (" and ".join(repr(signal.name) for signal in side) for side in (u, y))
    first = f"inputs are {inputs}" if len(u) > 1 else f"input is {inputs}"
    second = f"outputs {outputs}" if len(y) > 1 else f"output {outputs}"
    return f"{'The' if named else 'Unless named, the'} {first} and the {second}."


def _sides(contents: "Contents", wishes: tuple["Wish", "Wish"]) -> tuple[list["Signal"], list["Signal"]]:
    """Return the inputs and the outputs, or none if they are neither named nor clear."""
    from pwhkit._signals.assembly import require_distinct
    from pwhkit._signals.picking import pick_both

    try:
        with warnings.catch_warnings(action="ignore", category=pwhkit.PwhkitWarning):  # the remarks say as much
            u, y, _ = pick_both(contents, *wishes)
    except pwhkit.PwhkitError:
        if any(wish.names is not None for wish in wishes):
            raise
        return [], []
    require_distinct(u, y)
    return u, y


def _names(signals: list["Signal"]) -> str | list[str] | None:
    return signals[0].name if len(signals) == 1 else [signal.name for signal in signals] or None


def _describe(signal: "Signal", timing: "Timing") -> dict[str, Any]:
    import numpy as np

    values, fault = signal.samples(timing), signal.fault()
    known = values[np.isfinite(values)]
    known = np.abs(known) if np.iscomplexobj(known) else known
    gaps = (None if fault else signal.gap(remedy=False), signal.rows_note(timing))
    return {
        "name": signal.name,
        "samples": len(signal.channel.values),
        "sample_rate": timing.rate,
        "unit": signal.channel.unit,
        "complex": bool(np.iscomplexobj(values)),
        "minimum": float(known.min()) if len(known) else None,
        "maximum": float(known.max()) if len(known) else None,
        "notes": [*signal.channel.notes, *timing.notes, *filter(None, (signal.doubt, *gaps))],
        "faults": [text for text in (fault, timing.places is None and timing.uneven) if text],
    }


def _flaws(timed: list[tuple["Signal", "Timing"]], *, paired: bool) -> list[dict[str, Any]]:
    """Screen one real input and output together if they are paired, and else each signal, or its magnitude, alone."""
    from pwhkit._pipeline.visible_flaws import signal_flaws, visible_flaws

    samples = {signal.name: signal.samples(timing) for signal, timing in timed if not signal.channel.problem}
    is_real = all(values.dtype.kind != "c" for values in samples.values())
    if paired and is_real and len(samples) == 2 and len(set(map(len, samples.values()))) == 1:
        (u, y), (output, timing) = samples.values(), timed[1]
        record = pwhkit.Record(u=u, y=y, sample_rate=timing.rate, output_unit=output.channel.unit)
        return [_entry(repair, None) for repair in visible_flaws([record])]
    real = {name: abs(values) if values.dtype.kind == "c" else values for name, values in samples.items()}
    return [_entry(repair, name) for name, values in real.items() for repair in signal_flaws(values)]


def _entry(repair: "pwhkit.Repair", channel: str | None) -> dict[str, Any]:
    """Return a flaw as JSON data. A repair's own advice tells what a fit has done, and here there was no fit."""
    finding, reason = repair.finding, repair.finding.reason
    repairable = repair.is_active and not finding.doubtful
    if channel is not None:  # it was screened as an output
        reason = re.sub(r"(?<=\b[Tt]he )output", lambda _: f"channel {channel!r}", reason)
    return {
        "check": finding.check,
        "channel": channel,
        "reason": reason,
        "advice": "identify works around that." if repairable else finding.advice,
        "repairable": repairable,
        "spans": [[span.start, span.stop] for span in finding.spans],
    }


def _shown(value: object, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "-" if value is None else str(value)
