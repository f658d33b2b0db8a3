"""A state-space model as C, MATLAB and Python code. It runs live, and so is late by any look-ahead."""

from collections.abc import Mapping
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pwhkit import DeclinedError, Exporter
from pwhkit_plugins.exporters import c, matlab, python_control
from pwhkit_plugins.exporters.portable import beside, curve, generate, latency, text_labels, unportable
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.realization import Realization
from pwhkit_plugins.state_space.runs import LONGEST_BLOCK, MOST_BLOCKS, SETTLED
from pwhkit_plugins.state_space.values import curve_path

Files: TypeAlias = Mapping[Path, str | bytes]

_PACKAGE = "pwhkit_plugins.state_space"
_MATLAB_CALLS = (
    *("ischar", "isfield", "ismatrix", "ones", "struct"),
    *("pwhkit_core", "pwhkit_curve", "pwhkit_pieces", "pwhkit_settled"),
)


def realization(model: StateSpace) -> Realization:
    """Return the numbers that every export holds."""
    inputs, functions = model.ports.inputs, model.nonlinearities
    return Realization(
        matrix=model.loop.matrix.copy(),
        order=model.order,
        nonlinearities=functions,
        bias=model.bias,
        slopes=np.array([f.slope(np.array([bias]))[0] for f, bias in zip(functions, model.bias, strict=True)]),
        input_offset=np.ravel(model.input_offset),
        rate=np.ravel(model.rate),
        offset=np.ravel(model.offset),
        integrations=model.integrations,
        delay=max(model.delay, 0),
        static_gain=np.linalg.lstsq(np.eye(model.order) - model.a, model.b[:, :inputs])[0],
        settling=(min(model.settling_block, LONGEST_BLOCK), MOST_BLOCKS, SETTLED),
        sample_rate=model.sample_rate,
        input_names=model.input_names,
        output_names=model.output_names,
    )


def exported(model: StateSpace, exporter: Exporter, path: Path) -> Files | None:
    """Return the files for the exporter "c", "matlab" or "control", and None for any other."""
    write = {"c": _c_files, "matlab": _matlab_files, "control": _python_files}.get(exporter.name)
    if write is None:
        return None
    if reason := unportable(model, {curve_path(r): function for r, function in enumerate(model.nonlinearities)}):
        raise DeclinedError(f"The exporter {exporter.name!r} declines: {reason}.")
    return write(model, path)


def _program(model: StateSpace, spelling: Mapping[str, str]) -> dict[str, Any]:
    """Return what every template needs."""
    return {
        "model": realization(model),
        "curves": [curve(function, spelling) for function in model.nonlinearities],
        "inputs": model.ports.inputs,
        "outputs": model.ports.outputs,
        "latency": latency(model),
    }


def _c_files(model: StateSpace, path: Path) -> Files:
    name, header, labels = c.c_names(model, path)
    shared = {"name": name, "single": model.ports.is_single, **_program(model, c.SPELLING)}
    return {
        beside(path, ".c"): generate("source.c", _PACKAGE, header=header.name, **shared),
        header: generate("header.h", _PACKAGE, labels=labels, **shared),
    }


def _matlab_files(model: StateSpace, path: Path) -> Files:
    program = _program(model, matlab.SPELLING)
    numbers = ("bias", "input_offset", "rate", "offset", "integrations", "delay", "static_gain")
    variables = {
        **{name: getattr(model, name) for name in "abcd"},
        **{name: np.asarray(getattr(program["model"], name), dtype=float) for name in numbers},
        "nonlinearities": matlab.cell_row([matlab.block_struct(function) for function in model.nonlinearities]),
        "linearized": model.linearized()._asdict(),
        "latency": float(latency(model)),
        "sample_rate": model.sample_rate or [],
    }
    code = partial(generate, "function.m", _PACKAGE, **program)
    return matlab.matlab_files(model, path, variables, code, _MATLAB_CALLS)


def _python_files(model: StateSpace, path: Path) -> Files:
    code = generate(
        "module.py",
        _PACKAGE,
        library=files(_PACKAGE).joinpath("realization.py").read_text(encoding="utf-8"),
        labels={key: ascii(text) for key, text in text_labels(model).items()},
        **_program(model, python_control.SPELLING),
    )
    return {python_control.module_path(path): code}
