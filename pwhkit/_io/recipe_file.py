"""The recipe file: the arguments of `identify` and its data, from TOML or from a stored model."""

from pathlib import Path
from typing import Any, NamedTuple

from pwhkit._disk.atomic import as_path
from pwhkit._disk.document import parse_toml, read_document, with_python_keys
from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._io.large_factor import LargeFactor
from pwhkit._io.model_file import read_model
from pwhkit._schema.recipe import Recipe

ARGUMENTS = tuple(name for name in Recipe.model_fields if name not in ("data", "versions", "repairs"))
READING = ("input", "output", "samples", "sample_rate", "resample", "reader")


class Instructions(NamedTuple):
    """What a recipe asks for."""

    arguments: dict[str, Any]
    """For `identify`."""
    reading: dict[str, Any]
    """How to read every record."""
    sources: list[dict[str, Any]]
    """Each record's `paths`, and how to read it."""
    versions: dict[str, str]
    """Those with which a stored model was made."""


def read_recipe(path: Path) -> Instructions:
    """Read a TOML recipe, or the recipe in a model file."""
    try:
        folder = as_path(path).parent
        if LargeFactor.find(as_path(path)) or (text := read_document(path)).lstrip().startswith("{"):
            return _stored(read_model(path).recipe, folder)
        return _written(text, folder)
    except PwhkitError as error:
        raise type(error)(f"Cannot read the recipe {path}. {error}") from error


def _stored(recipe: Recipe, folder: Path) -> Instructions:
    sources = [
        source.model_dump(exclude={"missing_rows"}, exclude_none=True)
        | {"paths": [_found(Path(path), folder) for path in source.paths]}
        for source in recipe.data
    ]
    return Instructions(recipe.arguments(), {}, sources, recipe.versions)


def _found(path: Path, folder: Path) -> Path:
    """Return a stored path as it stands or, if the model has moved with its data, beside the model."""
    return next((place for place in (path, folder / path, folder / path.name) if place.exists()), path)


def _written(text: str, folder: Path) -> Instructions:
    table = _checked(parse_toml(text), (*ARGUMENTS, *READING, "data", "output_data"))
    entries = table.get("data", [])
    entries = entries if isinstance(entries, list) else [entries]
    if "output_data" in table:
        if len(entries) != 1 or not isinstance(entries[0], str):
            raise PwhkitError("output_data needs data to be one file. For more records, use [[data]] with paths.")
        entries = [{"paths": [entries[0], table["output_data"]]}]
    arguments, reading = ({key: table[key] for key in keys if key in table} for keys in (ARGUMENTS, READING))
    return Instructions(arguments, reading, [_source(entry, folder) for entry in entries], {})


def _source(entry: Any, folder: Path) -> dict[str, Any]:
    source = _checked(entry if isinstance(entry, dict) else {"paths": entry}, ("paths", *READING))
    paths = source.get("paths")
    paths = paths if isinstance(paths, list) else [paths]
    if len(paths) not in (1, 2) or not all(isinstance(path, str) for path in paths):
        raise PwhkitError(f"Each record of data needs paths: one file, or the input's and the output's. Got {entry!r}.")
    return source | {"paths": [folder / as_path(path) for path in paths]}


def _checked(table: dict[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    spelt = with_python_keys(table)
    for key in spelt:
        if key not in known:
            raise PwhkitError(unknown_name("key", key, known))
    return spelt
