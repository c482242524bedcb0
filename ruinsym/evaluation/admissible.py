"""The checks of a problem's builders, in a form that can be made on whole arrays of values."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.value import Value, fields_of, margins_of, substituted
from ..foundation.variables import t, y, z
from ..laws import traits
from ..laws.density import Density
from ..laws.mixture import Mixture
from ..laws.rational import PhaseType
from ..reductions.problem import ModelProblem, Problem

#: An expression that must not be negative, and whether it must not be zero either.
_Margin: TypeAlias = tuple[sp.Expr, bool]


class Shape(NamedTuple):
    """The requirement that a law has no negative density.

    It is met if no function among `weights` is negative, or else if `density` is a density. Either
    is None where it cannot show that.
    """

    law: Mixture | Density
    weights: list[ExpPoly] | None
    density: ExpPoly | None


class Admissible(NamedTuple):
    """Values that meet all of these make a valid problem, and have the signs of their symbols."""

    relations: list[sp.Basic]
    shapes: list[Shape]


def admissible(
    problem: Problem, symbols: Sequence[sp.Symbol], with_zero: bool = False
) -> Admissible:
    """Return what values of these symbols must satisfy.

    If `with_zero`, a symbol that has a sign may also be zero where the builders allow that.
    """
    parts = [] if problem.about is None else list(_symbolic_parts(problem.about.model))
    margins = _margins(problem, parts)
    relations = _sign_relations(symbols, margins, with_zero)
    for margin, is_strict in margins:
        # What follows from the symbols' signs, or from a stricter margin, needs no check.
        follows_from_signs = margin.is_positive and not (is_strict and with_zero)
        has_stricter = not is_strict and (margin, True) in margins
        if not follows_from_signs and not has_stricter:
            relation = sp.Gt if is_strict else sp.Ge
            relations.append(relation(margin, 0, evaluate=False))
    return Admissible(relations, list(_shapes(parts)))


def _symbolic_parts(entry: object) -> Iterator[Value]:
    """Yield the laws, streams and so on in a model that still have symbols."""
    if isinstance(entry, tuple):
        for part in entry:
            yield from _symbolic_parts(part)
    elif isinstance(entry, Value) and entry.free_symbols:
        yield entry
        for part in fields_of(entry).values():
            yield from _symbolic_parts(part)


def _margins(problem: Problem, parts: Sequence[Value]) -> Counter[_Margin]:
    """Return each margin that the builders ask for, with how many of them do."""
    margins = Counter(margins_of(problem))
    if problem.about is not None:
        margins.update(_argument_margins(problem.about))
    for part in parts:
        if isinstance(part, Mixture):
            # A negative weight is no fault in itself.
            margins -= _weight_margins(part)
        elif isinstance(part, PhaseType):
            # This vanishes if some phases are never left.
            determinant = (-sp.Matrix(part.subgenerator)).det(method="berkowitz")
            margins[determinant, True] += 1
    return margins


def _argument_margins(problem: ModelProblem) -> list[_Margin]:
    """A horizon t or a deficit y is checked like any parameter, once it has another name."""
    dummies = {variable: sp.Dummy() for variable in problem.quantity.free_symbols & {t, y, z}}
    if not dummies:
        return []
    variables = {dummy: variable for variable, dummy in dummies.items()}
    margins = margins_of(substituted(problem.quantity, dummies))
    return [(margin.xreplace(variables), is_strict) for margin, is_strict in margins]


def _weight_margins(law: Mixture) -> Counter[_Margin]:
    """Return the margins of a mixture that are not those of its components."""
    inner = Counter(margin for component in law.components for margin in margins_of(component))
    return Counter(margins_of(law)) - inner


def _sign_relations(
    symbols: Sequence[sp.Symbol], margins: Counter[_Margin], with_zero: bool
) -> list[sp.Basic]:
    """Return the signs with which the symbols were declared."""
    sizes = [size for symbol in symbols for size in (symbol, -symbol) if size.is_nonnegative]
    if with_zero:
        return [sp.Ge(size, 0, evaluate=False) for size in sizes if (size, True) not in margins]
    return [sp.Gt(size, 0, evaluate=False) for size in sizes]


def _shapes(parts: Sequence[Value]) -> Iterator[Shape]:
    for part in parts:
        if isinstance(part, Density):
            yield Shape(part, None, ExpPoly.parse(part.density, y))
        elif isinstance(part, Mixture) and not _has_plain_weights(part):
            yield Shape(part, _weight_functions(part), _mixture_density(part))


def _has_plain_weights(law: Mixture) -> bool:
    return all(weight.is_Number and weight >= 0 for weight in law.weights)


def _weight_functions(law: Mixture) -> list[ExpPoly] | None:
    """Return the nonzero weights as exponential polynomials in the wait, if all are such."""
    functions = []
    for weight in law.weights:
        function = ExpPoly.parse(weight, t)
        if function is None:
            return None
        if function:
            functions.append(function)
    return functions


def _mixture_density(law: Mixture) -> ExpPoly | None:
    if traits.rational_transform(law) is None or any(weight.has(t) for weight in law.weights):
        return None
    return ExpPoly.parse(law.density, y)
