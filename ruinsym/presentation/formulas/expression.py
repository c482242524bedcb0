"""A formula of the page as one SymPy expression, in which each scale function has values."""

from collections.abc import Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from ...equations.notation import derivative_at, equal
from ...foundation.printing import Naming, Primed
from ...foundation.variables import x
from ...models.model import Model
from ...models.regimes import regimes_of
from ...quantities.catalogue import ScaleFunction
from ...reductions.computed import NumericalSolution
from ...reductions.planning import QuantityProblem
from ...solvers.forms import Piece, joined
from ..meanings import ITSELF, Branch, ByRanges, Constant, meaning_of
from .formula import Formula
from .scale_function import Scale


class Expression:
    """A formula with the names that the page gives it.

    Attributes
    ----------
    expr
        The formula, from the ruin level up.
    where
        For each of those names, what it equals, or else the equation that defines it.
    """

    def __init__(self, formula: Formula, model: Model, naming: Naming) -> None:
        self._renamed = naming.renamed
        self._scales = {
            scale.function: _with_values(scale, model, self._name_of(scale.function))
            for scale in formula.scales
        }
        if formula.instead is None:
            on_page = _joined(formula.branches)
        else:
            on_page = formula.scales[0].function(x)
        self.expr = self._written(on_page)
        self.where: dict[sp.Expr, sp.Basic] = {}
        pending = [on_page]
        for part in pending:
            for name in sp.ordered(filter(_is_ours, part.atoms(Constant, AppliedUndef))):
                key, statement = _definition(name)
                if self._written(key) not in self.where:
                    self.where[self._written(key)] = self._written(statement)
                    pending.append(statement)

    def _name_of(self, function: sp.FunctionClass) -> str:
        return self._renamed.get(function, function.__name__)

    def _written(self, part: sp.Basic) -> sp.Basic:
        """Return a part with the names that it has on the page, and with SymPy's derivatives."""
        if isinstance(part, Constant):
            return type(part)(self._renamed.get(part, part.name), part.value)
        call, order = Primed.split(part)
        if call.func in self._scales:
            slope = self._scales[call.func].diff(x, order)
            return slope.xreplace({x: self._written(call.args[0])})
        if meaning := meaning_of(call):
            function = meaning.named(self._name_of(call.func))
            point, *further = map(self._written, call.args)
            if not order:
                return function(point, *further)
            return derivative_at(function(x, *further), order, point)
        if part.is_Atom or not part.has(Constant, AppliedUndef):
            return part
        parts = map(self._written, part.args)
        return equal(*parts) if isinstance(part, sp.Eq) else part.func(*parts)


def _joined(branches: Sequence[Branch]) -> sp.Expr:
    pieces: list[Piece] = []
    for branch in branches:
        # A branch may build on the value at which the one before it ends.
        below = sp.Lambda(x, pieces[-1].formula if pieces else sp.nan)
        pieces.append(Piece(branch.lower, branch.formula.replace(ITSELF, below)))
    return joined(pieces)


def _definition(name: sp.Expr) -> tuple[sp.Expr, sp.Basic]:
    """Return a name as its definition writes it, and that definition."""
    meaning = meaning_of(name)
    if isinstance(meaning, ByRanges):
        return name.func(x, *meaning.further), _joined(meaning.branches)
    lines = name.lines() if meaning is None else meaning.lines(name.func)
    equation = next(line.relation for line in lines if line.relation is not None)
    (key,) = equation.atoms(name.func) if meaning else [name]
    return key, equation.rhs if equation.lhs == key else equation


def _is_ours(part: sp.Basic) -> bool:
    return isinstance(part, Constant) or meaning_of(part) is not None


def _with_values(scale: Scale, model: Model, name: str) -> sp.Expr:
    """Return a scale function as the solution of its own problem."""
    free = Model(scale.layer.drift, sp.sqrt(scale.layer.variance), regimes_of(model)[0].jumps)
    problem = QuantityProblem(free, ScaleFunction(scale.discount))
    return NumericalSolution(problem, None, label=name).function
