"""A result as the text of a model file, and back."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pwhkit._assess.assessed import Assessed
from pwhkit._disk.atomic import PathLike, write_text
from pwhkit._disk.document import LARGEST_DOCUMENT, parse_json, readable_json
from pwhkit._errors import PluginError, PwhkitError
from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._model.parameters import leaves
from pwhkit._plugin.base import blame
from pwhkit._plugin.registry import preferring
from pwhkit._plugin.stored import Stored
from pwhkit._schema.base import contents
from pwhkit._schema.filter import Filter

_NEWEST_VERSION = 2
_MOST_POLES = 500  # finding them takes time that grows with the cube


def save(result: Assessed, path: PathLike) -> None:
    """Write a result as JSON, once that has been read back."""
    try:
        text = readable_json(result.model_dump(mode="json")) + "\n"
    except ValueError as error:
        raise PwhkitError(
            f"Cannot write {path}: the model holds a value that JSON cannot ({error}). "
            "The fields of a model or a nonlinearity must be finite numbers, text, or tuples of those."
        ) from error
    try:
        if len(text.encode(errors="backslashreplace")) > LARGEST_DOCUMENT:
            raise PwhkitError(f"It is over {LARGEST_DOCUMENT / 1e6:.0f} MB. Save result.replace(uncertainty=None).")
        with preferring({type(part) for part in contents(result) if isinstance(part, Stored)}):
            Assessed(**stored_fields(text))
    except PwhkitError as error:
        raise PwhkitError(f"Cannot write {path}: the file could not be opened again. {error}") from error
    write_text(path, text)


def stored_fields(text: str) -> dict[str, Any]:
    """Return the fields of a result from the text of a model file, with the model built and checked."""
    stored: Any = parse_json(text) if text.lstrip().startswith("{") else None
    if stored is None or not stored.keys() & {"format_version", "system"}:
        raise PwhkitError(
            f"It is not a pwhkit model file: it begins with {text.lstrip()[:30]!r}. "
            "Give a file that `pwhkit identify -o` wrote."
        )
    version = stored.get("format_version")
    if type(version) not in (int, float) or version < 1:
        raise PwhkitError(f"The file is damaged: format_version must be a number from 1, not {version!r:.40}.")
    if version > _NEWEST_VERSION:
        raise PwhkitError(
            f"It has format version {version}, from a newer pwhkit. This one reads up to version {_NEWEST_VERSION}. "
            "Upgrade pwhkit."
        )
    if isinstance(stored.get("system"), dict):
        with damage():
            stored["system"] = _usable(stored["system"])
    return {key: value for key, value in stored.items() if key != "format_version"}


@contextmanager
def damage() -> Iterator[None]:
    """Report what is wrong with stored values as damage to the file."""
    try:
        yield
    except (PwhkitError, ValueError) as error:
        if isinstance(error, PluginError):  # a missing plugin is no damage
            raise
        raise PwhkitError(f"Its content is damaged or was edited. {error}") from error


def _usable(stored: dict[str, Any]) -> Model:
    model: Model = Model._from_table(stored)
    for path, block in leaves(model).items():
        if isinstance(block, Nonlinearity) and not _is_fitted(block):
            raise PwhkitError(f"In the model, {model.label(path)} has lost its fitted parameters. Restore them.")
        if isinstance(block, Filter):
            name = f"In the model, {model.label(path)}"
            if len(block.a) > _MOST_POLES + 1:
                raise PwhkitError(f"{name} has {len(block.a) - 1} poles, and the limit is {_MOST_POLES}.")
            # No stable filter has a coefficient above 2ⁿ a[0], and one far above it overflows the search for poles.
            if abs(block.a).max() / 2.0 ** len(block.a) > abs(block.a[0]) or not block.without_integrators().is_stable:
                raise PwhkitError(f"{name} is unstable. Restore its 'a' with all its digits.")
    return model


def _is_fitted(function: Nonlinearity) -> bool:
    """Return whether the values are stored. A field left empty would quietly stand for zeros."""
    with blame(function):
        filled = dict(function.with_parameters(function.parameters()))
    return all(value or not filled[name] for name, value in function if isinstance(value, tuple))
