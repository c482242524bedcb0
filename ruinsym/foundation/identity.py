"""Fingerprints: what caches and named objects are told apart by.

Two things may share a fingerprint only if they behave alike. So a fingerprint goes by the whole
content, and never by a name or a repr, which are written for readers and leave things out. What has
no content that we can read, such as a user's class or function, is equal only to itself.
"""

import hashlib
import uuid
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from weakref import WeakKeyDictionary

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.repr import ReprPrinter

#: The classes of these packages are fixed, so their names identify them.
_LIBRARIES = ("builtins", "ruinsym", "sympy", "scipy", "numpy")
#: These hexadecimal digits of a digest are 128 bits, too many for two ever to meet.
_DIGEST_LENGTH = 32

_class_tokens: WeakKeyDictionary[type, str] = WeakKeyDictionary()
#: Each object is held beside its token, so that no other object can come to have its address.
_object_tokens: dict[int, tuple[object, str]] = {}


def fingerprint(*content: object) -> str:
    """Return a digest of expressions, arrays, dataclasses and containers of them.

    >>> fingerprint(sp.Symbol("c", positive=True)) == fingerprint(sp.Symbol("c", real=True))
    False
    """
    text = _Printer({"order": "none"}).doprint(content)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


def is_from_library(kind: type) -> bool:
    """Whether a class is ours, Python's or that of a dependency, and not a user's."""
    package, _, _ = str(kind.__module__).partition(".")
    return package in _LIBRARIES


def _class_name(kind: type) -> str:
    """Name a class. A notebook can define two with one name, so a user's class gets a token."""
    if is_from_library(kind):
        return f"{kind.__module__}.{kind.__qualname__}"
    return _class_tokens.setdefault(kind, uuid.uuid4().hex)


class _Printer(ReprPrinter):
    """SymPy's `srepr`, extended to the other things that models hold."""

    def _print(self, item: object, **options: object) -> str:
        if isinstance(item, sp.Basic):
            return self._expression(item, **options)
        if isinstance(item, list | tuple):
            return f"[{', '.join(map(self._print, item))}]"
        if item is None or isinstance(item, str | int | float | complex):
            return repr(item)
        if isinstance(item, type):
            return _class_name(item)
        if isinstance(item, Mapping):
            return self._print(list(item.items()))
        if isinstance(item, np.ndarray | np.generic) and item.dtype != object:
            digest = hashlib.sha256(item.tobytes()).hexdigest()
            return f"array({item.dtype}, {item.shape}, {digest})"
        own = getattr(item, "fingerprint", None)
        if isinstance(own, str):
            return own
        if is_dataclass(item):
            content = [getattr(item, field.name) for field in fields(item)]
            return _class_name(type(item)) + self._print(content)
        _, token = _object_tokens.setdefault(id(item), (item, uuid.uuid4().hex))
        return token

    def _expression(self, expr: sp.Basic, **options: object) -> str:
        if expr.is_Rational:
            # Python refuses to write an integer of thousands of digits in base ten.
            return f"{expr.p:x}/{expr.q:x}"
        written = super()._print(expr, **options)
        if isinstance(expr, AppliedUndef) or is_from_library(type(expr)):
            return written
        return _class_name(type(expr)) + written
