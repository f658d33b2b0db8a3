"""Where the search for a state-space model starts."""

import pwhkit
from pwhkit_plugins.starters.linear import FromLinear
from pwhkit_plugins.starters.opened_loop import OpenedLoop
from pwhkit_plugins.starters.series import Series
from pwhkit_plugins.starters.system import FromSystem

__all__ = ["FromLinear", "FromSystem", "OpenedLoop", "Series"]


@pwhkit.hookimpl
def pwhkit_starters() -> list[type[pwhkit.Starter]]:
    return [FromLinear, OpenedLoop, Series, FromSystem]
