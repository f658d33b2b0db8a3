"""`pwhkit inspect`."""

from typing import TYPE_CHECKING, Any

from pwhkit._cli import data_options, terminal

if TYPE_CHECKING:
    from pwhkit._io.signal import Signal

_MOST_OTHERS = 12


def command(data: data_options.Data, reader: data_options.Reader = None, as_json: terminal.JsonFlag = False) -> None:
    """Show a data file's channels, with their length, rate, unit and range, and any faults."""
    from pwhkit._io.contents import Contents

    contents = Contents(data, reader)
    contents.require_signals()
    channels = [_describe(signal) for signal in contents.signals]
    if as_json:
        others = [{"name": name, "reason": reason} for name, reason in contents.others.items()]
        terminal.print_json({"path": str(data), "reader": contents.reader.name, "channels": channels, "others": others})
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
    if len(channels) == 2:
        remarks.append(f"Unless named, the input is {channels[0]['name']!r} and the output {channels[1]['name']!r}.")
    if remarks:
        print("", *remarks, sep="\n")


def _describe(signal: "Signal") -> dict[str, Any]:
    import numpy as np

    values, timing = signal.channel.values, signal.timing()
    finite = values[np.isfinite(values)]
    return {
        "name": signal.name,
        "samples": len(values),
        "sample_rate": timing.rate,
        "unit": signal.channel.unit,
        "minimum": float(finite.min()) if len(finite) else None,
        "maximum": float(finite.max()) if len(finite) else None,
        "notes": [*signal.channel.notes, *timing.notes],
        "faults": [fault for fault in (signal.fault(), timing.uneven) if fault],
    }


def _shown(value: object, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "-" if value is None else str(value)
