"""A recipe in a few short lines."""

import json
from typing import Any

from pwhkit._schema.recipe import Recipe
from pwhkit._schema.record import Labelled

_MOST_ITEMS, _LONGEST_VALUE = 8, 60  # the model file has the rest


def settings(recipe: Recipe) -> dict[str, str]:
    """Return what was asked for, as text. What was left to be chosen is left out."""
    arguments = recipe.model_dump(mode="json", exclude={"data", "versions"})
    if recipe.model:
        unsaid = Labelled().labels() | {"delay": 0}
        arguments["model"] = {key: value for key, value in recipe.model.items() if value != unsaid.get(key)}
    if recipe.exclude:
        several = any(span.record for span in recipe.exclude)
        arguments["exclude"] = [f"{s.start}:{s.stop}" + f" of record {s.record}" * several for s in recipe.exclude]
    return {key: _setting(value) for key, value in arguments.items() if value is not None or key == "refiner"}


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return _listed([_setting(item) for item in value])
    if isinstance(value, dict) and "name" in value:
        options = [f"{key} = {_option(item)}" for key, item in value.items() if key != "name" and item is not None]
        return f"{value['name']} ({_listed(options)})" if options else str(value["name"])
    return "none" if value is None else str(value)


def _option(value: Any) -> str:
    if isinstance(value, dict) and "kind" in value:
        return str(value["kind"])
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_MOST_ITEMS]) + f" and {len(items) - _MOST_ITEMS} more" * (len(items) > _MOST_ITEMS)
