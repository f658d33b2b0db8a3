"""A recipe in a few short lines."""

import json
from collections.abc import Sequence
from typing import Any

from pwhkit._schema.labels import Labelled
from pwhkit._schema.recipe import Recipe

_MOST_ITEMS, _LONGEST_VALUE = 8, 60  # the model file has the rest
_SPANS = ("exclude", "interpolated_input")


def settings(recipe: Recipe) -> dict[str, str]:
    """Return what was asked for and each repair, as text. What was left to be chosen is left out."""
    arguments = recipe.model_dump(mode="json", exclude={"data", "versions", "repairs"})
    if recipe.model:
        unsaid = Labelled().labels() | {"delay": 0}
        arguments["model"] = {key: value for key, value in recipe.model.items() if value != unsaid.get(key)}
    if recipe.exclude:
        arguments["exclude"] = _ranges(recipe.exclude)
    asked = {key: _setting(value) for key, value in arguments.items() if value is not None or key == "refiner"}
    return asked | {f"repair of {repair.get('check')}": _repair(repair) for repair in recipe.repairs}


def _repair(repair: dict[str, Any]) -> str:
    parts = {key: value for key, value in repair.items() if key != "check"}
    return "; ".join(f"{key}: {_ranges(part) if key in _SPANS else _setting(part)}" for key, part in parts.items())


def _ranges(spans: Sequence[Sequence[int]]) -> str:
    several = any(record for record, _, _ in spans)
    text = _listed([f"{start}:{stop}" + f" of record {record}" * several for record, start, stop in spans])
    return text + f", {sum(stop - start for _, start, stop in spans):,} samples in all" * (len(spans) > _MOST_ITEMS)


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return _listed([_setting(item) for item in value])
    if isinstance(value, dict) and "name" in value:
        options = [f"{key} = {_option(item)}" for key, item in value.items() if key != "name" and item is not None]
        return f"{value['name']} ({_listed(options)})" if options else str(value["name"])
    if isinstance(value, dict):
        return _option(value)
    return "none" if value is None else str(value)


def _option(value: Any) -> str:
    if isinstance(value, dict) and "kind" in value:
        return str(value["kind"])
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_MOST_ITEMS]) + f" and {len(items) - _MOST_ITEMS} more" * (len(items) > _MOST_ITEMS)
