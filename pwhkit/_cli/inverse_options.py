"""The options of the commands that invert a model, and their text as Python arguments."""

from typing import Annotated, Any

import typer

import pwhkit

Peak = Annotated[
    str | None,
    typer.Option(
        "--peak", metavar="PEAK|LOW,HIGH", help="The limit of the device's input: a magnitude, or its two ends."
    ),
]


def peak(text: str | None) -> Any:
    """Return a magnitude, or a pair of ends."""
    if text is None:
        return None
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        raise pwhkit.PwhkitError(f"--peak takes a number or two, as in 1.5 or 0,10, not {text!r}.") from None
    return numbers[0] if len(numbers) == 1 else numbers


def gain(text: str) -> complex:
    """Return a real number, or a complex one if it has an imaginary part."""
    try:
        number = complex(text.replace(" ", ""))
    except ValueError:
        raise pwhkit.PwhkitError(f"--gain takes a number, as in 2 or 1.5+0.5j, not {text!r}.") from None
    return number if number.imag else number.real
