"""Each equation on each layer, the smoothness between layers, and each condition."""

import random
from collections.abc import Iterator, Sequence

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.linear_terms import Term, linear_terms
from ...equations.notation import Above, Below, derivative_at
from ...equations.stated import AGREEMENT
from ...equations.typed.rows import terms_of_equation, without_limits
from ...equations.typed.system import Relation, System
from ...evaluation.result import Result
from ...foundation.errors import ModelError
from ...foundation.printing import text
from ...foundation.variables import x
from ...numerics.floats import as_double
from ...reductions.typed import TypedProblem, TypedRecord
from ...solvers.forms import ClosedForm, Kind
from ..report import EXACTLY, Check, Report
from ..sampling.coverage import Coverage
from ..sampling.parameters import Region
from ..wording import scope
from .formulas import Formulas
from .numbers import Numbers

#: The relative residual that is accepted of a formula, and of values whose derivatives are fitted.
_FORMULA_TOLERANCE = 1e-20
_VALUE_TOLERANCE = 1e-6
#: The sets of parameters at which a formula is tried.
_SETS = 2
#: A layer is tried at one point in each of these shares of its width, or of a few units.
_SHARES = ((0.02, 0.1), (0.1, 0.4), (0.4, 0.7), (0.7, 0.98))
_UNITS = 6
_POINT_DIGITS = 6


def verify_system(result: Result, seed: int) -> Report:
    """Check all unknowns of the system that a result belongs to."""
    problem = result.problem
    assert isinstance(problem, TypedProblem)
    system = problem.system
    if problem.functions - set(system.functions):
        raise ModelError(
            "the problem holds an undefined function; give it a formula with subs before verifying"
        )
    checks = list(_Examiner(result, problem, seed).checks())
    lower = system.parts[0].lower if len(system.functions) > 1 else problem.level
    upper = system.parts[-1].upper if len(system.functions) > 1 else problem.top
    return Report(tuple(checks), scope(result.assumed.conditions, lower, upper))


class _Examiner:
    def __init__(self, result: Result, problem: TypedProblem, seed: int) -> None:
        self.system: System = problem.system
        record = result.form.record
        assert isinstance(record, TypedRecord)
        self.strata = record.parsed.strata
        self.draws = random.Random(seed)
        region = Region(problem, result.assumed.conditions)
        problems = {f: TypedProblem(self.system, f(x)) for f in self.system.functions}
        self.judge: Formulas | Numbers
        if result.form.kind < Kind.INTEGRAL:
            self.sets = region.seeded(seed, _SETS)
            forms = {f: each.form(Assumptions()) for f, each in problems.items()}
            pieces = {f: form.pieces for f, form in forms.items() if isinstance(form, ClosedForm)}
            tolerance = AGREEMENT if self.system.is_rounded else _FORMULA_TOLERANCE
            self.judge = Formulas(pieces, result.assumed, tolerance)
            return
        self.sets = region.seeded(seed, 1)
        (values,) = self.sets
        results = {f: Result(each.at(values)) for f, each in problems.items()}
        ends = [end for each in self.strata.layers for end in (each.lower, each.upper)]
        edges = [end.xreplace(values) for end in ends]
        self.judge = Numbers(results, edges, _VALUE_TOLERANCE)

    def checks(self) -> Iterator[Check]:
        layers = self.strata.layers
        for number, layer in enumerate(layers):
            for part in layer.parts.values():
                name = "the equation"
                if len(layer.parts) > 1:
                    name += f" of {part.unknown}"
                if len(layers) > 1:
                    name += f" for {text(layer.lower)} < x"
                    name += "" if layer.upper is sp.oo else f" < {text(layer.upper)}"
                terms = terms_of_equation(part.equation, self.system)
                yield self._judged(name, terms, layer.lower, layer.upper, is_on_range=True)
            for join in self._joins(number):
                yield self._of_condition(f"the matching condition {join}", join)
        for condition in (*self.system.conditions, *self.system.free):
            yield self._of_condition(f"the condition {condition}", condition)

    def _joins(self, layer: int) -> Iterator[Relation]:
        point = self.strata.layers[layer].lower
        for function, order in self.strata.smooth_at(layer):
            sides = (derivative_at(function(x), order, mark(point)) for mark in (Above, Below))
            yield Relation(*sides)

    def _of_condition(self, name: str, condition: Relation) -> Check:
        terms = linear_terms(without_limits(condition.gap), self.system.functions)
        terms = [term._replace(argument=x) if term.argument is sp.oo else term for term in terms]
        top = self.strata.layers[-1]
        if not any(term.argument == x and not term.ranges for term in terms):
            lowest = self.strata.layers[0]
            return self._judged(name, terms, lowest.lower, lowest.upper, is_on_range=False)
        if self.judge.limit_is_proved(terms, top.lower):
            return Check(name, holds=True, residual=0.0, method=EXACTLY)
        coverage = Coverage(0.0)
        for values in self.sets:
            coverage.add(float(not self.judge.limit_holds(terms, top.lower, values)), values)
        return coverage.check(name, "by its terms or its values far out")

    def _judged(
        self, name: str, terms: Sequence[Term], lower: sp.Expr, upper: sp.Expr, is_on_range: bool
    ) -> Check:
        coverage = Coverage(self.judge.tolerance)
        for values in self.sets:
            start, end = (float(as_double(each, values)) for each in (lower, upper))
            width = _UNITS if upper is sp.oo else end - start
            for shares in _SHARES if is_on_range else _SHARES[:1]:
                offset = sp.Rational(f"{width * self.draws.uniform(*shares):.{_POINT_DIGITS}g}")
                point = sp.Rational(start) + offset
                residual = self.judge.residual(terms, lower, upper, values, point)
                coverage.add(residual, values, float(point) if is_on_range else None)
        if coverage.holds and self.judge.is_proved(terms, lower, upper):
            return Check(name, holds=True, residual=0.0, method=EXACTLY)
        return coverage.check(name)
