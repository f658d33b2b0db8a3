"""What all plugins share."""

import inspect
import json
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from pydantic import ConfigDict, PydanticUserError, ValidationError

from pwhkit._errors import DeclinedError, PluginError, PwhkitError
from pwhkit._schema.base import Schema


class Plugin(Schema):
    """The base of all plugins: a frozen pydantic model with a `name`, whose fields are its options.

    Derive from the base class of a role, such as `Backend` or `Reader`, and not from this one.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True, ser_json_inf_nan="strings")

    name: ClassVar[str]
    role: ClassVar[str]
    """The stage that it serves, such as "backend". Set by the base class of that stage."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        if "name" in cls.model_fields:
            raise PluginError(f'The name of {cls.__name__} is not an option. Write name = "...", without a type.')
        if "name" not in vars(cls):
            cls.name = cls.__name__  # never a parent's name: that would pass one algorithm off as another
        if not isinstance(cls.name, str):
            raise PluginError(f"The name of {cls.__name__} must be text, not {cls.name!r}.")

    @classmethod
    def _label(cls) -> str:
        return f"The {cls.role} {cls.name!r}"

    def spec(self) -> dict[str, Any]:
        """Return the name and options as JSON data, which selects this plugin wherever a name does."""
        options: dict[str, Any] = {}
        for option in type(self).model_fields:
            try:
                options |= json.loads(self.model_dump_json(include={option}, warnings=False))
            except ValueError:  # an option such as a function has no JSON form
                options[option] = repr(getattr(self, option))
        return {"name": self.name, **options}


def role_of(thing: object) -> str | None:
    """Return the role of a plugin class or instance, or None if it is neither."""
    kind = thing if inspect.isclass(thing) else type(thing)
    return getattr(kind, "role", None) if issubclass(kind, Plugin) else None


def cause(error: BaseException, source: str | os.PathLike[str] | None = None) -> str:
    """Return an error in words, with the last line of the file `source` that it passed through."""
    if isinstance(error, PwhkitError):
        return str(error)
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == str(source)]
    place = f" ({os.path.basename(source)}, line {lines[-1]})" if source and lines else ""
    return f"{_in_words(error)}{place}"


def _in_words(error: BaseException) -> str:
    """Explain the two rules of pydantic that authors meet first, for those who do not know it."""
    if isinstance(error, ValidationError) and (first := error.errors()[0])["type"] == "frozen_instance":
        return (
            f"it sets {first['loc'][0]!r} on a frozen {error.title}. Declare an option in the class, as in "
            "`steps: int = 5`, and keep state in local variables"
        )
    if isinstance(error, PydanticUserError) and error.code == "model-field-missing-annotation":
        return f"{error.message.partition('. All model')[0]}. Give each option a type, as in `steps: int = 5`"
    return f"{type(error).__name__}: {error}"


class blame:
    """Name the plugin in any error raised while it works, or while its output is checked.

    It is a class because fits enter it in every step, and a generator costs more to set up.
    """

    def __init__(self, plugin: Plugin | type[Plugin]) -> None:
        self._plugin = plugin

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if kind and isinstance(error, Exception | SystemExit) and not isinstance(error, PluginError | DeclinedError):
            source = getattr(sys.modules.get(self._plugin.__module__), "__file__", None)
            raise PluginError(f"{self._plugin._label()} failed: {cause(error, source)}") from error


def refusal(plugin: Any, *problem: Any) -> str | None:
    """Return the plugin's reason to decline a problem, as a sentence that names it, or None."""
    with blame(plugin):
        reason = plugin.declines(*problem)
    return f"{plugin._label()} declines: {str(reason).rstrip('.')}." if reason else None


def require_consent(plugin: Any, *problem: Any) -> None:
    """Raise `DeclinedError` if the plugin declines the problem."""
    if reason := refusal(plugin, *problem):
        raise DeclinedError(reason)


def base_class(role: str) -> str:
    """Return the public name of a role's base class."""
    return "pwhkit." + role.title().replace("-", "")


@contextmanager
def blamed_for_bugs(plugin: Plugin) -> Iterator[None]:
    """Name a plugin in its errors, except in a `PwhkitError`: that is a verdict on the records or the request."""
    try:
        yield
    except PwhkitError:
        raise
    except Exception:
        with blame(plugin):
            raise
