"""Plugins that are parts of a model file: models and nonlinearities."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from pwhkit._errors import PluginError, PwhkitError
from pwhkit._plugin.base import Plugin
from pwhkit._plugin.choice import resolve
from pwhkit._plugin.registry import registry


class Stored(Plugin):
    """A field of a role's base class, such as `curve: Nonlinearity`, holds any plugin of that role.

    It is written as a table of the plugin's `kind`, its `package` and its own fields.
    """

    _implied_kind: ClassVar[str | None] = None
    """The kind that is written as its fields alone."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler, /) -> CoreSchema:
        if "role" not in vars(cls):
            return handler(source)
        table = core_schema.dict_schema(core_schema.str_schema())
        return core_schema.no_info_plain_validator_function(
            cls._from_table,
            json_schema_input_schema=table,
            serialization=core_schema.plain_serializer_function_ser_schema(_table, info_arg=True, return_schema=table),
        )

    @classmethod
    def _from_table(cls, stored: Any) -> Any:
        if isinstance(stored, cls):
            return stored
        if not isinstance(stored, Mapping) or not isinstance(kind := stored.get("kind", cls._implied_kind), str):
            raise ValueError(f"expected a {cls.__name__}, or a table with its 'kind'")
        fields = {key: value for key, value in stored.items() if key not in ("kind", "package")}
        try:
            registry().find(cls.role, kind)
        except PwhkitError as error:
            package = stored.get("package")
            if isinstance(error, PluginError) or package is None:
                raise
            raise PluginError(f"The {cls.role} {kind!r} needs its plugin. {_remedy(str(package))}. {error}") from None
        return resolve(cls, {**fields, "name": kind})


def _table(plugin: Stored, info: core_schema.SerializationInfo) -> dict[str, Any]:
    if plugin.name == plugin._implied_kind:
        return plugin.model_dump(mode=info.mode, include=info.include, exclude=info.exclude)  # type: ignore[arg-type]
    offer = registry().origin(plugin)
    package = offer.package if offer else type(plugin).__module__
    return {"kind": plugin.name, "package": package, **plugin.model_dump(mode="json")}


def _remedy(package: str) -> str:
    if package == "__main__":
        return "It was defined in a script: define its class again, and load within pwhkit.using_plugins(the class)"
    if package == "pwhkit":
        return "Upgrade pwhkit"
    return f"Pass --plugin {package}" if package.endswith(".py") else f"Install {package}"
