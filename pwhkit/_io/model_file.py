"""The model file."""

from typing import Any

from pwhkit._disk.atomic import PathLike, write_text
from pwhkit._disk.document import parse_json, read_document, readable_json
from pwhkit._errors import PwhkitError
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._pipeline.result import Result
from pwhkit._plugin.base import blame
from pwhkit._pwh.model.system import System

_FORMAT_VERSION = Result.model_fields["format_version"].default
_MOST_POLES = 500  # finding them takes time that grows with the cube


def save(result: Result, path: PathLike) -> None:
    """Write a result as JSON."""
    try:
        text = readable_json(result.model_dump(mode="json"))
    except ValueError as error:
        raise PwhkitError(
            f"Cannot write {path}: the model holds a value that JSON cannot ({error}). "
            "The fields of a nonlinearity must be finite numbers, text, or tuples of those."
        ) from error
    write_text(path, text + "\n")


def load(path: PathLike) -> Result:
    """Read a model file. It is data alone: no code in it is ever run."""
    try:
        return parse_model(read_document(path))
    except PwhkitError as error:
        raise type(error)(f"Cannot read the model {path}. {error}") from error


def parse_model(text: str) -> Result:
    """Return the result that the text of a model file holds."""
    stored: Any = parse_json(text) if text.lstrip().startswith("{") else None
    if stored is None or not stored.keys() & {"format_version", "system"}:
        raise PwhkitError(
            f"It is not a pwhkit model file: it begins with {text.lstrip()[:30]!r}. "
            "Give a file that `pwhkit identify -o` wrote."
        )
    version = stored.get("format_version")
    if type(version) not in (int, float) or version < 1:
        raise PwhkitError(f"The file is damaged: format_version must be a number from 1, not {version!r:.40}.")
    if version > _FORMAT_VERSION:
        raise PwhkitError(
            f"It has format version {version}, from a newer pwhkit. This one reads version {_FORMAT_VERSION}. "
            "Upgrade pwhkit."
        )
    try:
        if isinstance(stored.get("system"), dict):
            stored["system"] = _usable(System(**stored["system"]))
        return Result(**stored | {"format_version": _FORMAT_VERSION})
    except PwhkitError as error:
        if type(error) is not PwhkitError:  # a missing plugin is no damage
            raise
        raise PwhkitError(f"Its content is damaged or was edited. {error}") from error


def _usable(system: System) -> System:
    for number, branch in enumerate(system.branches, start=1):
        if not _is_fitted(branch.nonlinearity):
            raise PwhkitError(f"The nonlinearity of branch {number} has lost its fitted parameters. Restore them.")
        for side, block in (("front", branch.front), ("back", branch.back)):
            name = f"The {side} filter of branch {number}"
            if len(block.a) > _MOST_POLES + 1:
                raise PwhkitError(f"{name} has {len(block.a) - 1} poles, and the limit is {_MOST_POLES}.")
            # No stable filter has a coefficient above 2ⁿ a[0], and one far above it overflows the search for poles.
            if abs(block.a).max() / 2.0 ** len(block.a) > abs(block.a[0]) or not block.is_stable:
                raise PwhkitError(f"{name} is unstable. Restore its 'a' with all its digits.")
    return system


def _is_fitted(function: Nonlinearity) -> bool:
    """Return whether the values are stored. A field left empty would quietly stand for zeros."""
    with blame(function):
        filled = dict(function.with_parameters(function.parameters()))
    return all(value or not filled[name] for name, value in function if isinstance(value, tuple))
