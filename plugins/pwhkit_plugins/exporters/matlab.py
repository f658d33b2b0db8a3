"""Export to MATLAB and GNU Octave."""

import io
import os
import re
import struct
from pathlib import Path

import numpy as np

from pwhkit import DeclinedError, Exporter, System
from pwhkit_plugins.exporters.formula import PLAIN
from pwhkit_plugins.exporters.portable import Curve, beside, curve, generate, identifier, obstacle

_SPELLING = {**PLAIN, "*": "({} .* {})", "/": "({} ./ {})", "**": "({} .^ {})"}
_LONGEST_NAME = 63
_HEADER = b"MATLAB 5.0 MAT-file, written by pwhkit"
_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _CHARACTER_CLASS = 1, 5, 6, 14, 17, 4  # codes of the MAT-file format
# A function of one of these names could not be called, or would hide a function that it needs.
_TAKEN = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|end(for|function|if|switch|while)|for|function|global|if|"
    "otherwise|parfor|persistent|return|spmd|switch|try|until|unwind_protect|while|"
    "abs|atan|cell|double|error|exp|fileparts|filesep|filter|isempty|isreal|isvector|load|log|max|mfilename|min|"
    "mkpp|nargin|native2unicode|numel|ppval|reshape|size|sqrt|tanh|uint8|zeros"
)


class Matlab(Exporter):
    """A .mat file and a function that simulates it, for MATLAB or Octave without toolboxes."""

    name = "matlab"
    suffixes = (".mat", ".m")

    def declines(self, system: System) -> str | None:
        return obstacle(system)

    def export(self, system: System, path: Path) -> dict[Path, str | bytes]:
        name = identifier(path.stem)[:_LONGEST_NAME]
        if _TAKEN.fullmatch(name):
            name += "_model"
        data = beside(path, ".mat")
        if data != path and data.is_file():
            with data.open("rb") as existing:
                if existing.read(len(_HEADER)) != _HEADER:
                    raise DeclinedError(f"{data} is no export, and may hold your measurements. Choose another name.")
        curves = [curve(branch.nonlinearity, _SPELLING) for branch in system.branches]
        code = generate("function.m", name=name, data=_quoted(data.name), curves=curves, system=system)
        return {data: _mat_file(system, curves), path.with_name(f"{name}.m"): code}


def _mat_file(system: System, curves: list[Curve]) -> bytes:
    from scipy.io import savemat

    branches = np.empty((1, len(curves)), dtype=object)
    for index, (branch, form) in enumerate(zip(system.branches, curves, strict=True)):
        stored = {"formula": form.expression or "", "breaks": form.breaks, "coefficients": form.coefficients}
        branches[0, index] = {
            "front": {"b": branch.front.b, "a": branch.front.a},
            "nonlinearity": {"kind": branch.nonlinearity.kind, **stored},
            "back": {"b": branch.back.b, "a": branch.back.a},
        }
    labels = system.labels()
    numbers = {"branches": branches, "offset": system.offset, "sample_rate": labels.pop("sample_rate") or []}
    content = io.BytesIO()
    savemat(content, numbers, oned_as="row")
    content.seek(0, io.SEEK_END)
    content.writelines(_text_variable(key, text or "") for key, text in labels.items())
    # The first 116 bytes are free text, where scipy puts the time. Without it, the same model gives the same file.
    return _HEADER.ljust(116) + content.getvalue()[116:]


def _text_variable(name: str, text: str) -> bytes:
    """Return a row of characters in UTF-16, as MATLAB stores it. Octave cuts scipy's UTF-8 short: µV becomes µ."""

    def element(kind: int, data: bytes) -> bytes:
        return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    codes = [ord(letter) if ord(letter) <= 0xFFFF else 0xFFFD for letter in text]
    flags = element(_UINT32, struct.pack("=II", _CHARACTER_CLASS, 0))
    shape = element(_INT32, struct.pack("=ii", bool(codes), len(codes)))
    letters = element(_UTF16, struct.pack(f"={len(codes)}H", *codes))
    return element(_MATRIX, flags + shape + element(_INT8, name.encode()) + letters)


def _quoted(name: str) -> str:
    """Return an expression for a file's name that reads the same whatever the encoding of the source."""
    if name.isascii() and name.isprintable():
        return "'{}'".format(name.replace("'", "''"))
    return f"native2unicode(uint8({list(os.fsencode(name))}), 'UTF-8')"
