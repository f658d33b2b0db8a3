"""MkDocs hook: pages on which mkdocstrings draws every public name from its docstring.

The names come from each module's `__all__`, which for `pwhkit` itself is made from `__init__.pyi`. So a new public
name needs no change here.
"""

import importlib
import inspect
import pkgutil
import re
from functools import cache

from mkdocs.structure.files import File

import pwhkit
import pwhkit.sklearn
import pwhkit_plugins

_BUILT_IN = "Built-in plugins"
_OVERVIEW = "api.md"
_LISTED = ("pwhkit", "pwhkit.numerics", "pwhkit.selection")  # the modules whose names have rows in the overview
_NAME_IN_CODE = re.compile(r"`([\w.]+)(\([^`]*\))?`")


def _page_of(member):
    if inspect.isfunction(member):
        return "Functions"
    if inspect.isclass(member) and issubclass(member, pwhkit.Plugin) and member is not pwhkit.System:
        return "Base classes"
    return "Classes"


@cache
def _pages():
    """Return the full public names on each page, by its title."""
    pages = {"Functions": [], "Classes": [], "Base classes": []}
    for name in sorted({*pwhkit.__all__, "sklearn"}):
        member = getattr(pwhkit, name)
        if inspect.ismodule(member):
            pages[member.__name__] = _exported(member)
        else:
            pages[_page_of(member)].append(f"pwhkit.{name}")
    packages = pkgutil.iter_modules(pwhkit_plugins.__path__, "pwhkit_plugins.")
    pages[_BUILT_IN] = [name for package in packages for name in _exported(importlib.import_module(package.name))]
    return pages


def _exported(module):
    return [f"{module.__name__}.{name}" for name in module.__all__]


def _path(title):
    return f"reference/{re.sub(r'[ .]', '-', title.lower())}.md"


def _markdown(title):
    parts = [f"# {title}"]
    if title.startswith("pwhkit."):
        parts.append(_directive(title, members=False, show_root_heading=False))
    for name in _pages()[title]:
        parts.append(
            _directive(name, inherited_members=_from_private_bases(name), show_root_full_path=title == _BUILT_IN)
        )
    return "\n\n".join(parts)


def _directive(name, **options):
    return f"::: {name}\n    options: {options}"


def _from_private_bases(name):
    """Return the members that a class gets from bases which have no entry of their own."""
    kind = pkgutil.resolve_name(name)
    if not inspect.isclass(kind):
        return []
    public = [pkgutil.resolve_name(other) for names in _pages().values() for other in names]
    shown = {base for other in public if other in kind.__mro__[1:] for base in other.__mro__}
    bases = [base for base in kind.__mro__[1:] if base.__module__.startswith("pwhkit") and base not in shown]
    members = {member for base in bases for member in (*vars(base), *inspect.get_annotations(base))}
    return sorted(member for member in members if not member.startswith(("_", "model_")))


def on_config(config):
    config.nav.append({"API reference": [{title: _path(title)} for title in _pages()]})


def on_files(files, config):
    for title in _pages():
        files.append(File.generated(config, _path(title), content=_markdown(title)))


def on_page_markdown(markdown, page, **_):
    """Link the names in the first column of the overview's tables to their entries."""
    if page.file.src_uri != _OVERVIEW:
        return markdown
    known = {*_pages(), *(name for names in _pages().values() for name in names)}

    def linked(code):
        targets = [name for name in (f"{module}.{code[1]}" for module in _LISTED) if name in known]
        return f"[{code[0]}][{targets[0]}]" if targets else code[0]

    return re.sub(r"^\| [^|]+", lambda cell: _NAME_IN_CODE.sub(linked, cell[0]), markdown, flags=re.MULTILINE)
