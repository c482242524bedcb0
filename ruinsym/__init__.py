"""Computer algebra for ruin theory: from a generator and a cost function to an exact formula.

The public names are listed in ``__init__.pyi``, and every submodule is private. Each name is
imported on first use, so that importing ruinsym costs next to nothing.
"""

from difflib import get_close_matches as _get_close_matches

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

_load, _, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        hints = [f"; did you mean {near!r}?" for near in _get_close_matches(name, __all__, 1)]
        raise AttributeError(f"module 'ruinsym' has no attribute {name!r}{''.join(hints)}")
    value = _load(name)
    globals()[name] = value
    return value
