"""Export to MATLAB and GNU Octave."""

import os
import re
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit import DeclinedError, Filter, Model, Nonlinearity, System
from pwhkit_plugins.exporters.formula import PLAIN
from pwhkit_plugins.exporters.mat_file import HEADER, mat_file
from pwhkit_plugins.exporters.portable import (
    CodeExporter,
    beside,
    curve,
    generate,
    identifier,
    latency,
    program,
    text_labels,
    whole_graph,
)

SPELLING = {**PLAIN, "*": "({} .* {})", "/": "({} ./ {})", "**": "({} .^ {})"}
_LONGEST_NAME = 63  # MATLAB's namelengthmax
# A function of one of these names could not be called, or would hide a function that it needs.
_TAKEN = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|end(for|function|if|switch|while)|for|function|global|if|"
    "otherwise|parfor|persistent|return|spmd|switch|try|until|unwind_protect|while|"
    "abs|atan|cell|cumsum|double|error|exp|fileparts|filesep|filter|iscell|isempty|isreal|isvector|load|log|max|"
    "mfilename|min|mkpp|nargin|native2unicode|numel|ppval|pwhkit_filter|pwhkit_steady|reshape|size|sqrt|strcmp|sum|"
    "tanh|uint8|zeros"
)


class Matlab(CodeExporter):
    """A .mat file and a function that simulates it, for MATLAB or Octave without toolboxes."""

    name = "matlab"
    suffixes = (".mat", ".m")

    def export(self, system: Model, path: Path) -> dict[Path, str | bytes]:
        variables, places = _variables(system)
        template = partial(generate, "function.m", places=places, **program(system, SPELLING))
        return matlab_files(system, path, variables, template)


def matlab_files(
    model: Model, path: Path, variables: dict[str, Any], code: Callable[..., str], calls: Collection[str] = ()
) -> dict[Path, str | bytes]:
    """Return a .mat file of the variables and the labels, and the function that `code(name=, data=)` writes.

    `data` is an expression for the .mat file's name. The function's `name` hides none of the functions that it `calls`.
    """
    name = identifier(path.stem)[:_LONGEST_NAME]
    if _TAKEN.fullmatch(name) or name in calls:
        name += "_model"
    data = beside(path, ".mat")
    if data != path and data.is_file():
        with data.open("rb") as existing:
            if existing.read(len(HEADER)) != HEADER:
                raise DeclinedError(f"{data} is no export, and may hold your measurements. Choose another name.")
    return {
        data: mat_file(variables, text_labels(model)),
        path.with_name(f"{name}.m"): code(name=name, data=_quoted(data.name)),
    }


def _variables(model: Model) -> tuple[dict[str, Any], list[str]]:
    """Return the numbers to store, and where each block lies among them. A `System` stores its blocks by branch."""
    graph = whole_graph(model)
    numbers: dict[str, Any] = {
        "offset": graph.offset,
        "latency": float(latency(model)),
        "sample_rate": model.sample_rate or [],
    }
    if isinstance(model, System):
        branches = [{part: block_struct(block) for part, block in branch} for branch in model.branches]
        places = [f"branches{{{number}}}.{part}" for number, branch in enumerate(branches, start=1) for part in branch]
        return {"branches": cell_row(branches), **numbers}, places
    blocks = [{"name": node.name, **block_struct(node.block)} for node in graph.nodes]
    return {"blocks": cell_row(blocks), **numbers}, [f"blocks{{{index + 1}}}" for index in range(len(blocks))]


def block_struct(block: Filter | Nonlinearity) -> dict[str, Any]:
    """Return the fields under which a .mat file holds a block."""
    if isinstance(block, Filter):
        return {"b": block.b, "a": block.a}
    form = curve(block, SPELLING)
    return {
        "kind": block.kind,
        "formula": form.expression or "",
        "breaks": form.breaks,
        "coefficients": form.coefficients,
    }


def cell_row(structs: list[dict[str, Any]]) -> Any:
    """Return what `savemat` writes as a row of cells."""
    return np.array(structs, dtype=object).reshape(1, -1)


def _quoted(name: str) -> str:
    """Return an expression for a file's name that reads the same whatever the encoding of the source."""
    if name.isascii() and name.isprintable():
        return "'{}'".format(name.replace("'", "''"))
    return f"native2unicode(uint8({list(os.fsencode(name))}), 'UTF-8')"
