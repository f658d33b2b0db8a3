"""Export to C."""

import re
from pathlib import Path

from pwhkit import Model
from pwhkit_plugins.exporters.formula import PLAIN
from pwhkit_plugins.exporters.portable import CodeExporter, beside, generate, identifier, program, text_labels

SPELLING = {**PLAIN, "**": "pow({}, {})", "abs": "fabs({})", "min": "fmin({}, {})", "max": "fmax({}, {})"}


class C(CodeExporter):
    """A source file and a header in plain C99, with no allocation.

    For tank.c they define tank_state, tank_init, tank_settle and tank_step. Filters run in transposed direct form II,
    as `scipy.signal.lfilter` does, and a pure delay in a ring buffer.
    """

    name = "c"
    suffixes = (".c", ".h")

    def export(self, system: Model, path: Path) -> dict[Path, str]:
        name, header, labels = c_names(system, path)
        shared = {"name": name, **program(system, SPELLING)}
        return {
            beside(path, ".c"): generate("source.c", header=header.name, **shared),
            header: generate("header.h", labels=labels, **shared),
        }


def c_names(model: Model, path: Path) -> tuple[str, Path, dict[str, str]]:
    """Return the prefix of the identifiers, the header's path, and the names and units as literals or lists of them."""
    name = identifier(path.stem)
    # C has no way to escape a quote, a backslash or a trigraph in the name of an included file.
    header = beside(path, ".h") if re.fullmatch(r"[\w .,+()-]+", path.stem) else path.with_name(f"{name}.h")
    return name, header, {key: _literal(text) for key, text in text_labels(model).items()}


def _literal(text: str | list[str]) -> str:
    return _quoted(text) if isinstance(text, str) else "{" + ", ".join(map(_quoted, text)) + "}"


def _quoted(text: str) -> str:
    """Return a string literal of the text's UTF-8 bytes that holds no trigraph and no comment marker."""
    escaped = re.sub(
        rb'[^ -~]|["\\?]|(?<=\*)/|/(?=[*/])', lambda found: b"\\%03o" % found[0][0], text.encode(errors="replace")
    )
    return f'"{escaped.decode()}"'
