"""Released names stay. public_api.txt may gain lines, and must never lose one."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import pydantic
import typer

import pwhkit
from pwhkit._cli.app import build
from pwhkit._plugin.hookspecs import HOOKS

ROOT = Path(__file__).resolve().parents[2]
PINNED = Path(__file__).with_name("public_api.txt")


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "keyword" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else place
        required = " required" if parameter.default is parameter.empty and "VAR" not in parameter.kind.name else ""
        if parameter.name != "self":
            yield f"{name}({parameter.name}) {position}{required}"


def instance_attributes(kind):
    """Return the public names that a class's methods assign to on self."""
    nodes = ast.walk(ast.parse(inspect.getsource(kind)))
    stored = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return [node.attr for node in stored if getattr(node.value, "id", "") == "self" and not node.attr.startswith("_")]


def members(name, thing):
    yield name
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from members(f"{name}.{member}", getattr(thing, member))
    elif inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif inspect.isclass(thing) and thing.__module__.startswith("pwhkit"):
        if issubclass(thing, pydantic.BaseModel):
            yield from (f"{name}.{field}" for field in thing.model_fields)
        elif "__init__" in vars(thing):
            yield from parameters(name, thing.__init__)
        ours = [base for base in thing.__mro__ if base.__module__.startswith("pwhkit")]
        for member in {member for base in ours for member in vars(base)}:
            if not member.startswith(("_", "model_")) and hasattr(thing, member):
                yield from members(f"{name}.{member}", getattr(thing, member))
        yield from (f"{name}.{attribute}" for base in ours for attribute in instance_attributes(base))


def surface():
    yield from members("pwhkit", pwhkit)
    for hook in HOOKS:
        yield f"hook {hook}"
        package = importlib.import_module(hook.replace("pwhkit_", "pwhkit_plugins."))
        yield from (f"{package.__name__}.{name}" for name in package.__all__)
    for plugin in (offer.plugin for offer in pwhkit.Registry().offers if offer.package == "pwhkit"):
        yield f"{plugin.role} {plugin.name}"
        yield from (f"{plugin.role} {plugin.name}:{option}" for option in plugin.model_fields)
    for name, command in typer.main.get_command(build()).commands.items():
        yield from (f"command {name} {flag}" for option in command.params for flag in option.opts)


def test_the_public_api_is_the_pinned_one():
    now, pinned = set(surface()), set(PINNED.read_text(encoding="utf-8").splitlines())
    assert not pinned - now, "released names are gone or have changed"
    assert not now - pinned, "new public names: make them private, or add these lines to public_api.txt"


def test_the_reference_names_everything_public():
    documented = set(re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    assert set(pwhkit.__all__) <= documented


def test_the_citation_has_this_version():
    assert f"\nversion: {pwhkit.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
