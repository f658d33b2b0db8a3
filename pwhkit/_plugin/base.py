"""What all plugins share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from pwhkit._errors import DeclinedError, PluginError, PwhkitError
from pwhkit._schema.base import Schema


class Plugin(Schema):
    """A frozen model with a `name`, whose fields are its options."""

    name: ClassVar[str]
    role: ClassVar[str]
    """The stage that it serves, such as "backend". Set by the base class of that stage."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        if "name" not in vars(cls):
            cls.name = cls.__name__  # never a parent's name: that would pass one algorithm off as another

    @classmethod
    def _label(cls) -> str:
        return f"The {cls.role} {cls.name!r}"

    def spec(self) -> dict[str, Any]:
        """Return the name and options as JSON data, which selects this plugin wherever a name does."""
        options: dict[str, Any] = {}
        for option in type(self).model_fields:
            try:
                options |= self.model_dump(mode="json", include={option}, warnings=False)
            except ValueError:  # an option such as a function has no JSON form
                options[option] = repr(getattr(self, option))
        return {"name": self.name, **options}


@contextmanager
def blame(plugin: Plugin) -> Iterator[None]:
    """Name the plugin in any error raised while it works, or while its output is checked."""
    try:
        yield
    except (PluginError, DeclinedError):
        raise
    except PwhkitError as error:
        raise PluginError(f"{plugin._label()} failed: {error}") from error
    except Exception as error:
        raise PluginError(f"{plugin._label()} failed: {type(error).__name__}: {error}") from error


def refusal(plugin: Any, *problem: Any) -> str | None:
    """Return the plugin's reason to decline a problem, as a sentence that names it, or None."""
    with blame(plugin):
        reason = plugin.declines(*problem)
    return f"{plugin._label()} declines: {str(reason).rstrip('.')}." if reason else None


def require_consent(plugin: Any, *problem: Any) -> None:
    """Raise `DeclinedError` if the plugin declines the problem."""
    if reason := refusal(plugin, *problem):
        raise DeclinedError(reason)
