"""Our functions inside the code that `sympy.lambdify` generates.

That code calls the `_imp_` of a function that SymPy does not know, with numbers for its arguments.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from ..foundation.arguments import decimal

#: The digits that settle a double.
_DIGITS = 17
#: The arguments that are no numbers, by the text that stands for them in the code. They must
#: outlive the expression, as the generated function does.
_BY_CODE: dict[str, sp.Basic] = {}


def code_for(argument: sp.Basic) -> str:
    """Return a Python literal that stands for an argument which is no number."""
    code = sp.srepr(argument)
    _BY_CODE[code] = argument
    return repr(code)


class Generated:
    """The base of functions whose generated code takes each value from `evalf`."""

    __slots__ = ()

    @classmethod
    def _imp_(cls, *arguments: Any) -> Any:
        make: Callable[..., sp.Expr] = cls

        def value(*own: Any) -> complex:
            return complex(make(*map(_argument_meant, own)).evalf(_DIGITS))

        values = np.vectorize(value, otypes=[complex])(*arguments)
        if not values.imag.any():
            values = values.real
        # Python's own complex numbers are refused by `math`, where NumPy's lose their second part.
        return values if values.ndim else values.item()


def _argument_meant(given: Any) -> sp.Basic:
    if isinstance(given, str):
        return _BY_CODE[given]
    number = complex(given)
    return decimal(number.real) + sp.I * decimal(number.imag)
