"""Identify parallel Wiener-Hammerstein systems from measured input and output.

The public API is `__all__`, and the modules `plots`, `synthetic`, `sklearn` and, for the authors of plugins, `testing`,
`numerics`, `selection` and `drawing`. Each name loads on first use, so that importing the package stays quick.
"""

import lazy_loader as _lazy_loader

from pwhkit._version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
