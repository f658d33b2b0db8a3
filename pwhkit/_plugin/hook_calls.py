"""Calling the hooks of a module, and explaining what is wrong with their answers."""

import inspect

import pluggy

from pwhkit._errors import PluginError, unknown_name
from pwhkit._plugin import hookspecs
from pwhkit._plugin.base import Plugin, base_class, role_of


def offered_plugins(module: object) -> list[type[Plugin]]:
    """Call the hooks of one source. Each has a manager of its own, so that a fault stays with its source."""
    manager = pluggy.PluginManager("pwhkit")
    hookspecs.add_hookspecs(manager)
    manager.register(module, name=getattr(module, "__file__", None))
    if not manager.get_hookcallers(module):
        raise PluginError("it has no hook. Add one such as pwhkit_backends, marked @pwhkit.hookimpl.")
    try:
        manager.check_pending()
    except pluggy.PluginValidationError:
        unknown = next(caller.name for caller in manager.get_hookcallers(module) or () if not caller.has_spec())
        raise PluginError(unknown_name("hook", unknown, hookspecs.HOOKS)) from None
    plugins: list[type[Plugin]] = []
    for hook, role in hookspecs.HOOKS.items():
        caller = getattr(manager.hook, hook)
        answers = caller()
        if len(answers) < len(caller.get_hookimpls()):  # pluggy drops None, which is a forgotten `return` here
            answers.append(None)
        for offered in answers:
            if fault := _fault_of(offered, role):
                raise PluginError(f"{hook} must return a list of subclasses of {base_class(role)}, but {fault}.")
            plugins += offered
    return plugins


def _fault_of(offered: object, role: str) -> str | None:
    """Return what is wrong with a hook's answer, or None."""
    if inspect.isclass(offered):
        return f"it returns a bare class. Write [{offered.__name__}]"
    if not isinstance(offered, list | tuple):
        return f"it returns {offered!r:.80}"
    for entry in offered:
        if not inspect.isclass(entry):
            return f"{entry!r:.80} is not a class"
        if role_of(entry) != role:
            proper = next((hook for hook, other in hookspecs.HOOKS.items() if role_of(entry) == other), None)
            return f"{entry.__name__} belongs in {proper}" if proper else f"{entry.__name__} does not derive from it"
    return None
