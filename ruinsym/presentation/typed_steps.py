"""The derivation of a solution of typed equations."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from ..calculus.factoring import factorise
from ..calculus.named import Named
from ..calculus.polynomials import coefficients
from ..equations.annihilation import applied
from ..equations.characteristic import annihilator_of
from ..equations.notation import equal
from ..equations.typed.system import System
from ..foundation.variables import s, x
from ..laws.rational_transform import product
from ..models.arrivals import Vector, unit_vector
from ..reductions.typed import TypedRecord
from ..solvers.closed.special_layer import SpecialLayer
from ..solvers.closed.spectrum import Root
from ..solvers.inversion.transform import TransformRecord
from ..solvers.stated.closed import Coefficients, StatedRecord
from ..solvers.stated.layer import StatedLayer
from .closed_steps import MOST_WRITTEN_COEFFICIENTS, root_lines
from .definitions import defining_lines
from .derivation import Step
from .formulas.general_steps import special_step
from .lines import Line
from .numerical_steps import ON_A_MESH, transforming
from .steps import MOST_LAYERS, abridged, displayed, operator_step

_WHY_THE_OPERATOR = (
    "Each kernel is a sum of terms of the form {0}. This operator sends them all to zero, and so "
    "leaves only the boundary terms of the integrals."
)
_WHY_MORE_CONDITIONS = (
    "Put into the original equation, the general solution leaves terms that the operator had "
    "removed. These must vanish, and any conditions must hold."
)
_NOTHING_TO_CHOOSE = Step(
    "Particular solution", "No solution of the homogeneous equation is left to add to it."
)


def typed_steps(record: TypedRecord) -> list[Step]:
    """Return the equations as they were typed, and what solves them."""
    stated = _equations_step(record)
    if isinstance(record.how, StatedRecord):
        return [stated, *_Closed(record, record.how).steps()]
    if isinstance(record.how, TransformRecord):
        return [stated, *transforming(record.how)]
    return [stated, ON_A_MESH]


def _equations_step(record: TypedRecord) -> Step:
    system = record.parsed.system
    top = record.parsed.strata.layers[-1].upper
    lines = [
        Line(each.equation.written, each.lower, each.upper, is_closed=each.upper == top)
        for each in system.parts
    ]
    lines += _condition_lines(system)
    lines += [Line(words=remark) for remark in record.parsed.remarks]
    if len(system.parts) == 1:
        return Step("Equation", "This is to be solved.", lines)
    return Step("Equations", "These are to be solved together.", lines)


def _condition_lines(system: System) -> list[Line]:
    lines = []
    if system.conditions:
        lines += [Line(words=["with"]), *(Line(each.written) for each in system.conditions)]
    if system.free:
        lines.append(Line(words=["The conditions leave these values to be chosen:"]))
        lines += [Line(each.written) for each in system.free]
    return lines


class _Unknown(NamedTuple):
    """One of the user's functions on a layer, with the weights of the phases in it."""

    layer: int
    call: sp.Expr
    weights: Vector


class _Closed:
    """The operator method, on every layer and for every unknown."""

    def __init__(self, record: TypedRecord, how: StatedRecord) -> None:
        self.parsed = record.parsed
        self.annihilated = how.annihilated
        self.matched = how.matched
        self.operator = annihilator_of(self.parsed.typed_jumps)
        assert isinstance(how.matched.coefficients, Coefficients)
        self.coefficients = how.matched.coefficients
        self.symbols = [sp.Symbol(label) for label in self.coefficients.labels]
        numbered = enumerate(how.matched.solutions)
        self.exponential = {k: each for k, each in numbered if isinstance(each, StatedLayer)}
        self.unknowns = list(self._unknowns())

    def _unknowns(self) -> Iterator[_Unknown]:
        size = self.annihilated.equation.arrivals.size
        for layer, stratum in enumerate(self.parsed.strata.layers):
            for function in stratum.parts:
                yield _Unknown(
                    layer, function(x), unit_vector(self.parsed.phase_of(function), size)
                )

    def steps(self) -> list[Step]:
        found = [*self._ode_steps(), *self._root_steps()]
        letter = self.annihilated.equation.free_letter("phi")
        for solution in self.matched.solutions:
            if isinstance(solution, SpecialLayer):
                found.append(special_step(solution, _solution_lines(solution, letter)))
        if self.symbols:
            found += [self._general_step(), self._coefficient_step()]
        else:
            found.append(_NOTHING_TO_CHOOSE)
        return [replace(step, _stands_for=self._stands_for()) for step in found]

    def _stands_for(self) -> dict[sp.Symbol, Named]:
        roots = [root for layer in self.exponential for root in self._roots(layer)]
        names = [root.family.names[root.index] for root in roots if root.family is not None]
        for name, value in zip(self.coefficients.names, self.coefficients.solved, strict=True):
            names.append(value if isinstance(value, Named) and value.label == name.label else name)
        return {sp.Symbol(name.label): name for name in names}

    def _symbols_on(self, layer: int) -> list[sp.Expr]:
        return self.coefficients.among_all(self.symbols)[self.matched.columns[layer]]

    def _roots(self, layer: int) -> list[Root]:
        """Return the roots that the user's functions have terms of."""
        symbols = self._symbols_on(layer)
        found = []
        for root, columns in self.exponential[layer].columns_by_root.items():
            count = sum(symbols[column] != 0 for column in columns)
            if count:
                found.append(replace(root, multiplicity=min(count, root.multiplicity)))
        return found

    def _on_layer(self, layer: int, relation: sp.Basic) -> Line:
        own = self.matched.solutions[layer].layer
        is_last = layer == len(self.matched.solutions) - 1
        return Line(relation, own.lower, own.upper, is_closed=is_last)

    def _polynomial(self, layer: int) -> sp.Expr:
        """Return the characteristic one, without the poles of integrals that are only numbers."""
        polynomial = self.exponential[layer].spectrum.polynomial
        if self.operator == self.annihilated.operator:
            return polynomial
        own = sp.cancel(polynomial * product(self.operator) / product(self.annihilated.operator))
        return -own if self.parsed.assumed.known(sp.LC(own, s)) == -1 else own

    # The ODE

    def _ode_steps(self) -> list[Step]:
        is_system = len(self.unknowns) > len(self.matched.solutions)
        actions = []
        if self.operator:
            actions.append("applying it")
        if is_system:
            actions.append("eliminating the other unknowns")
        if not actions:
            return []
        odes = [(each.layer, self._ode(each)) for each in self.unknowns]
        lines = [self._on_layer(layer, ode) for layer, ode in odes if ode is not None]
        text = f"{' and '.join(actions).capitalize()} gives an ordinary differential equation."
        step = Step("ODE", text, abridged(lines, lambda line: [line], MOST_LAYERS))
        return [operator_step(self.operator, _WHY_THE_OPERATOR), step] if self.operator else [step]

    def _ode(self, unknown: _Unknown) -> sp.Eq | None:
        ode = self.annihilated.layers[unknown.layer]
        if unknown.layer in self.exponential:
            polynomial = self._polynomial(unknown.layer)
            terms = tuple(map(factorise, coefficients(polynomial)))
            right = factorise(sp.expand(applied(polynomial, self._particular(unknown))))
        elif ode.scalar is not None and unknown.weights == ode.layer.arrivals.initial:
            terms, right = ode.scalar
        else:
            return None
        leading = next(term for term in reversed(terms) if term != 0)
        sign = -1 if self.parsed.assumed.known(leading) == -1 else 1
        left = [sign * term * unknown.call.diff(x, order) for order, term in enumerate(terms)]
        return equal(sp.Add(*left), sign * right)

    def _particular(self, unknown: _Unknown) -> sp.Expr:
        solution = self.matched.solutions[unknown.layer]
        values = [self.parsed.numbers[each.terms] for each in solution.layer.feedback]
        zeros = [sp.S.Zero] * (solution.size - len(values))
        return solution.formula([*zeros, *values], unknown.weights)

    # Its solutions

    def _root_steps(self) -> list[Step]:
        layers = [layer for layer in self.exponential if self._polynomial(layer).has(s)]
        if not layers:
            return []
        defined: set[object] = set()

        def lines(layer: int) -> list[Line]:
            of_roots = root_lines(self._roots(layer), defined)
            of_roots += _dropped_lines(self.exponential[layer])
            polynomial = equal(self._polynomial(layer), 0)
            if len(self.matched.solutions) > 1:
                return [self._on_layer(layer, polynomial), *of_roots]
            is_shown = any(line.relation == polynomial for line in of_roots)
            return of_roots if is_shown else [Line(polynomial), *of_roots]

        text = "The exponential {0} solves the homogeneous equation at the roots of a polynomial."
        found = abridged(layers, lines, MOST_LAYERS)
        return [Step("Roots", text, found, [sp.exp(s * x)], defines=list(defined))]

    def _general_step(self) -> Step:
        lines = []
        for layer, call, weights in self.unknowns:
            general = self.matched.solutions[layer].formula(self._symbols_on(layer), weights)
            lines.append(self._on_layer(layer, equal(call, general)))
        for layer, solution in self.exponential.items():
            symbols = self._symbols_on(layer)[solution.first_value :]
            for symbol, each in zip(symbols, solution.layer.feedback, strict=True):
                lines.append(Line(words=["where", symbol, "is", self.parsed.numbers[each.terms]]))
        text = "The differential equation is homogeneous."
        if any(self._particular(unknown) != 0 for unknown in self.unknowns):
            text = "To the solutions of the homogeneous equation we add a particular one."
        return Step("General solution", text, lines)

    def _coefficient_step(self) -> Step:
        text = (
            _WHY_MORE_CONDITIONS if self.operator else "The conditions determine the coefficients."
        )
        values = self.coefficients.solved
        named = [value for value in values if isinstance(value, Named)]
        are_implicit = len(named) == len(values) and all(each.definition.is_joint for each in named)
        rows = []
        if len(values) <= MOST_WRITTEN_COEFFICIENTS and not are_implicit:
            for entries, right in self.coefficients.rows:
                left = sp.Add(*(self.symbols[column] * entry for column, entry in entries.items()))
                rows.append(equal(left, right))
        pairs = zip(self.symbols, values, strict=True)
        solved = [
            equal(symbol, value) for symbol, value in pairs if not _is_named_so(value, symbol)
        ]
        roots = {root.expr for layer in self.exponential for root in self._roots(layer)}
        results = displayed([e for e in solved if e not in rows], most=MOST_WRITTEN_COEFFICIENTS)
        results += defining_lines(named, roots)
        lead = [Line(words=["so that"])] if rows and results else []
        return Step("Coefficients", text, [*map(Line, rows), *lead, *results], defines=named)


def _solution_lines(solution: SpecialLayer, letter: str) -> list[Line]:
    lines = []
    for number, function in enumerate(solution.functions, 1):
        name = sp.Function(f"{letter}_{number}")(x)
        lines.append(Line(equal(name, function), solution.layer.lower, solution.layer.upper))
    return lines


def _is_named_so(value: sp.Expr, symbol: sp.Symbol) -> bool:
    return isinstance(value, Named) and value.label == symbol.name


def _dropped_lines(solution: StatedLayer) -> list[Line]:
    lines = []
    for reason in dict.fromkeys(solution.ruled_out_by.values()):
        roots = [root for root, own in solution.ruled_out_by.items() if own == reason]
        count = sum(root.multiplicity for root in roots)
        which = "Another root gives a term" if count == 1 else "Other roots give terms"
        why = "the limit at infinity" if reason else "the convergence of the integral to infinity"
        lines.append(Line(words=[f"{which} that {why} rules out."]))
    return lines
