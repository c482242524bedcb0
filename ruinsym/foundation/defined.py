"""Expressions that stand for something defined elsewhere, such as a named root."""

from typing import Protocol, runtime_checkable

import sympy as sp


@runtime_checkable
class _HasDefinition(Protocol):
    @property
    def definition(self) -> object:
        """What the expression stands for."""


def is_defined_elsewhere(expr: sp.Basic) -> bool:
    """Whether an expression is a name for a definition, applied to values of its parameters."""
    return isinstance(expr, sp.Function) and isinstance(expr, _HasDefinition)
