"""A small measurement, and ways to write it down."""

import numpy as np
import pytest

import pwhkit

RATE = 1000.0
T = np.arange(60) / RATE
U, Y = np.random.default_rng(0).normal(size=(2, len(T))).round(4)


def rows(pattern, count=None):
    """Return one line for each sample, from a pattern with the fields k, t, ms, u and y."""
    lines = [pattern.format(k=k, t=T[k], ms=k, u=U[k], y=Y[k]) + "\n" for k in range(count or len(T))]
    return "".join(lines)


def with_line(text, number, line):
    """Return the text with a line, counted from 1, replaced by another or by none."""
    lines = text.split("\n")
    lines[number - 1 : number] = [] if line is None else [line]
    return "\n".join(lines)


def write(folder, text, name="data.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding) if isinstance(text, str) else text)
    return path


def assert_is_the_measurement(record, rate=RATE):
    np.testing.assert_array_equal(record.u, U)
    np.testing.assert_array_equal(record.y, Y)
    assert record.sample_rate == rate


def incomplete(*paths, **options):
    """Return the message with which a stage that needs every sample refuses what was read."""
    record = pwhkit.read(*paths, **options)
    with pytest.raises(pwhkit.PwhkitError, match="Only identify, validate and report") as caught:
        pwhkit.estimate_kernels(record, memory=1, degrees=(1,))
    return str(caught.value)


def refusal(*paths, **options):
    """Return the message with which reading is refused."""
    with pytest.raises(pwhkit.PwhkitError) as caught:
        pwhkit.read(*paths, **options)
    return str(caught.value)
