"""The hooks. They only register: each returns a list of plugin classes of one role."""

from collections.abc import Sequence

import pluggy

from pwhkit._plugin.base import Plugin

hookspec = pluggy.HookspecMarker("pwhkit")
hookimpl = pluggy.HookimplMarker("pwhkit")
"""The decorator that marks a function such as `pwhkit_backends` as a hook, which returns a list of plugin classes."""

HOOKS = {
    "pwhkit_readers": "reader",
    "pwhkit_screens": "screen",
    "pwhkit_averagers": "averager",
    "pwhkit_models": "model",
    "pwhkit_estimators": "estimator",
    "pwhkit_initializers": "initializer",
    "pwhkit_backends": "backend",
    "pwhkit_structures": "structure",
    "pwhkit_nonlinearities": "nonlinearity",
    "pwhkit_losses": "loss",
    "pwhkit_noise_models": "noise-model",
    "pwhkit_nuisances": "nuisance",
    "pwhkit_refiners": "refiner",
    "pwhkit_starters": "starter",
    "pwhkit_selectors": "selector",
    "pwhkit_baselines": "baseline",
    "pwhkit_exporters": "exporter",
}
"""The role of each hook's classes."""


def add_hookspecs(manager: pluggy.PluginManager) -> None:
    """Declare every hook to a plugin manager."""
    for hook in HOOKS:

        def spec() -> Sequence[type[Plugin]] | None:
            """Offer plugins."""

        manager.add_hookspecs(type(hook, (), {hook: staticmethod(hookspec(spec))}))
