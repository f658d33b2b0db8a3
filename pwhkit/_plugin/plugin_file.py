"""A plain Python file as a module."""

import hashlib
import importlib
import sys
from contextlib import suppress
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
        _send_by_value(module)
    return sys.modules[name]


def _send_by_value(module: ModuleType) -> None:
    """Let joblib and Dask send the file's functions to their workers, which cannot import it by its name."""
    import cloudpickle

    cloudpickle.register_pickle_by_value(module)
    # Older versions of joblib bring a cloudpickle of their own.
    with suppress(ImportError):
        importlib.import_module("joblib.externals.cloudpickle").register_pickle_by_value(module)
