"""A plain Python file as a module."""

import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType


def import_file(path: Path) -> ModuleType:
    """Run a file as a module whose name depends on its content alone, so that workers agree on it.

    Its folder goes to the end of `sys.path`: it can import its siblings, and they hide no library.
    """
    code = path.read_bytes()
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    name = f"pwhkit_plugin_file_{hashlib.sha256(code).hexdigest()[:16]}"
    if name not in sys.modules:
        importlib.invalidate_caches()
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(code, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
