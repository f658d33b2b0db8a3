"""`pwhkit inspect`."""

from typing import TYPE_CHECKING, Any

import pwhkit
from pwhkit._cli import data_options, terminal

if TYPE_CHECKING:
    from pwhkit._io.contents import Contents
    from pwhkit._io.signal import Signal, Timing

_MOST_OTHERS = 12


def command(
    data: data_options.Data,
    input: data_options.Input = None,
    output: data_options.Output = None,
    reader: data_options.Reader = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Show a data file's channels, with their length, rate, unit and range, and the flaws that show without a model."""
    from pwhkit._io.contents import Contents

    contents = Contents(data, reader, (input, output))
    contents.require_signals()
    pair = _pair(contents, input, output)
    timed = {signal.name: (signal, signal.timing()) for signal in contents.signals}
    channels = [_describe(*item) for item in timed.values()]
    flaws = _flaws([timed[name] for name in pair or timed], paired=bool(pair))
    if as_json:
        others = [{"name": name, "reason": reason} for name, reason in contents.others.items()]
        found = {"path": str(data), "reader": contents.reader.name, "channels": channels, "others": others}
        terminal.print_json(
            found | dict(zip(("input", "output"), pair or (None, None), strict=True)) | {"flaws": flaws}
        )
        return
    print(f"{data}: {len(channels)} signal{'s' * (len(channels) > 1)}, read as {contents.reader.name}\n")
    columns = ("name", "samples", "sample_rate", "unit", "minimum", "maximum")
    terminal.print_table(
        ("channel", "samples", "rate (Hz)", "unit", "minimum", "maximum"),
        ([_shown(channel[column], 10 if column == "sample_rate" else 5) for column in columns] for channel in channels),
    )
    remarks = [f"Not a signal: {name!r}, as {reason}." for name, reason in contents.others.items()]
    if len(remarks) > _MOST_OTHERS:
        remarks[_MOST_OTHERS:] = [f"And {len(remarks) - _MOST_OTHERS} more that are no signals; --json lists them."]
    for title, key in (("Note", "notes"), ("Fault", "faults")):
        remarks += dict.fromkeys(f"{title}: {text}" for channel in channels for text in channel[key])
    if pair:
        lead = "The" if input or output else "Unless named, the"
        remarks.append(f"{lead} input is {pair[0]!r} and the output {pair[1]!r}.")
    elif len(channels) > 2:
        remarks.append("Each channel was checked alone. Name a pair (--input NAME --output NAME) for more checks.")
    remarks += [f"Flaw ({flaw['check']}): {flaw['reason']} {flaw['advice']}".strip() for flaw in flaws]
    print("", *remarks, *["No flaw shows without a model."] * (not flaws), sep="\n")


def _pair(contents: "Contents", input: str | None, output: str | None) -> tuple[str, ...]:
    """Return the names of the input and the output, or none if they are not known."""
    from pwhkit._io.picking import pick_pair

    if input is None and output is None:
        return tuple(signal.name for signal in contents.signals) if len(contents.signals) == 2 else ()
    u, y, _ = pick_pair(contents, input, output, (None, None))
    if u is y:
        raise pwhkit.PwhkitError(f"The input and the output are both the channel {u.name!r}. Name two channels.")
    return u.name, y.name


def _describe(signal: "Signal", timing: "Timing") -> dict[str, Any]:
    import numpy as np

    values, fault = signal.samples(timing), signal.fault()
    known = values[np.isfinite(values)]
    gaps = (None if fault else signal.gap(remedy=False), signal.rows_note(timing))
    return {
        "name": signal.name,
        "samples": len(signal.channel.values),
        "sample_rate": timing.rate,
        "unit": signal.channel.unit,
        "minimum": float(known.min()) if len(known) else None,
        "maximum": float(known.max()) if len(known) else None,
        "notes": [*signal.channel.notes, *timing.notes, *filter(None, gaps)],
        "faults": [text for text in (fault, timing.places is None and timing.uneven) if text],
    }


def _flaws(timed: list[tuple["Signal", "Timing"]], *, paired: bool) -> list[dict[str, Any]]:
    """Screen an input and an output together if they can be paired, and else each signal alone."""
    from pwhkit._pipeline.visible_flaws import signal_flaws, visible_flaws

    samples = {signal.name: signal.samples(timing) for signal, timing in timed if not signal.channel.problem}
    if paired and len(samples) == 2 and len(set(map(len, samples.values()))) == 1:
        (u, y), (output, timing) = samples.values(), timed[1]
        record = pwhkit.Record(u=u, y=y, sample_rate=timing.rate, output_unit=output.channel.unit)
        return [_entry(repair, None) for repair in visible_flaws([record])]
    return [_entry(repair, name) for name, values in samples.items() for repair in signal_flaws(values)]


def _entry(repair: "pwhkit.Repair", channel: str | None) -> dict[str, Any]:
    """A finding's advice tells what a fit has done, so that of a repair is replaced."""
    finding, repairable = repair.finding, repair.is_active and not repair.finding.doubtful
    return {
        "check": finding.check,
        "channel": channel,
        "reason": finding.reason if channel is None else finding.reason.replace("he output", f"he channel {channel!r}"),
        "advice": "identify works around that." if repairable else finding.advice,
        "repairable": repairable,
        "spans": [[span.start, span.stop] for span in finding.spans],
    }


def _shown(value: object, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "-" if value is None else str(value)
