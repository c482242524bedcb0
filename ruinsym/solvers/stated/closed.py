"""The operator method under stated conditions."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.elimination import solved, without_columns
from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.named import Definition, Named
from ...calculus.real_form import real_form
from ...calculus.special import Special
from ...equations.annihilation import Annihilated, LayerOde, annihilate
from ...equations.characteristic import Characteristic
from ...equations.conditions import PointValue
from ...equations.first_order import Average, Component, FirstOrder
from ...equations.layers import all_parsed
from ...equations.stated import StatedEquation, TooFew, is_markov
from ...foundation import limits
from ...numerics.arithmetic import Arithmetic, Exact, Number
from ..closed.general_solution import LayerSolution, add_to, columns_of
from ..closed.layered import coefficient_letter, has_integral_at_an_end, root_labels
from ..closed.matching import Demand, Part, average_demands, inline_or_named
from ..closed.particular import Particular
from ..closed.pieces import Matched
from ..forms import Kind, Record
from ..method import Declined
from .layer import StatedLayer
from .limits import FarDemand, LimitRow, convergence, within_limits
from .roots import StatedSpectrum
from .selection import Demanded, selected
from .special import special_with_limits


class Coefficients(Definition):
    """The unknowns that show in the user's functions, each as a formula or a name.

    Attributes
    ----------
    rows
        Their equations, from which the other unknowns have been eliminated.
    places
        Where each stands among all the unknowns. The others count as zero.
    """

    def __init__(self, rows: Sequence[Demanded], seen: set[int], letter: str) -> None:
        self.size = len(rows)
        self.places = sorted(seen)
        self.labels = [f"{letter}_{j + 1}" for j in range(len(seen))]
        numbers = {place: number for number, place in enumerate(self.places)}
        hidden = [column for column in range(self.size) if column not in seen]
        self.rows = [
            ({numbers[column]: entry for column, entry in entries.items()}, right)
            for entries, right in without_columns([row.row for row in rows], hidden)
        ]

    @cached_property
    def solved(self) -> Sequence[sp.Expr]:
        return inline_or_named(list(map(real_form, solved(self.rows, self.labels))), self.labels)

    def among_all(self, values: Sequence[Number], zero: Number = sp.S.Zero) -> list[Number]:
        """Return one value for each of all the unknowns."""
        by_place = dict(zip(self.places, values, strict=True))
        return [by_place.get(column, zero) for column in range(self.size)]

    @cached_property
    def expressions(self) -> Sequence[sp.Expr]:
        return self.among_all(self.solved)

    @cached_property
    def content(self) -> tuple[object, ...]:  # type: ignore[override]
        return tuple((tuple(entries.items()), right) for entries, right in self.rows)

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        rows = [
            ({column: arithmetic(entry) for column, entry in entries.items()}, arithmetic(right))
            for entries, right in self.rows
        ]
        values = arithmetic.solve(rows, len(rows)) if rows else []
        return self.among_all(values, arithmetic.rational(0))

    def statement(self, index: int) -> sp.Expr:
        return self.solved[index]

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return self.solved[index].diff(parameter)


@dataclass(frozen=True)
class StatedRecord(Record):
    """The ODEs that were solved, and their solutions."""

    annihilated: Annihilated
    matched: Matched
    kind: Kind


def solve_in_closed_form(stated: StatedEquation) -> StatedRecord | TooFew | Declined:
    """Return the solution on every layer, if each has a general one in closed form."""
    equation = stated.equation
    if not equation.is_rational:
        return Declined("an ODE needs kernels that are exponential polynomials")
    if any(layer.closed is None for layer in equation.layers):
        return Declined("an ODE needs the known terms in closed form")
    annihilated = annihilate(equation)
    general = _General(stated, annihilated)
    if not general.is_found:
        return Declined("special functions need an ODE of a known shape")
    solutions = general.solutions
    work = sum(solution.size**3 for solution in solutions)
    limits.within("the size of the matching problem", work, limits.MATCHING_WORK, "use fewer terms")
    rows = _Rows(annihilated.system, solutions)
    spare = ((rows.of_values(each.terms), each.meaning) for each in stated.spare)
    size = sum(solution.size for solution in solutions)
    chosen = selected(list(rows.all(general.limit_rows)), spare, size, stated, general.dropping)
    if isinstance(chosen, TooFew):
        if equation.singular_points:
            return Declined("a formula does not tell which solutions are bounded at a singular end")
        return chosen
    coefficients = Coefficients(
        chosen, rows.seen_in(stated.own_phases), coefficient_letter(equation)
    )
    for spectrum in general.spectra.values():
        spectrum.assume_distinct()
    if not all(is_markov(layer, equation.assumed) for layer in equation.layers):
        _assume_regular(coefficients, equation.assumed)
    equation.assumed.drop_implied()
    matched = Matched(annihilated.system, solutions, coefficients)
    kind = max(solution.kind for solution in solutions)
    if has_integral_at_an_end(annihilated.system) or _holds_integrals(chosen):
        kind = Kind.INTEGRAL
    return StatedRecord(annihilated, matched, kind)


def _assume_regular(coefficients: Coefficients, assumed: Assumptions) -> None:
    """Record that no denominator vanishes: at an eigenvalue, the solution is another or none."""
    for value in coefficients.expressions:
        for factor in sp.Mul.make_args(value):
            base, power = factor.as_base_exp()
            is_explicit = not base.has(Named, Special, sp.Integral, sp.I)
            if power.is_negative and is_explicit and base.is_zero is None:
                assumed.distinct(base)


def _holds_integrals(rows: Sequence[Demanded]) -> bool:
    return any(each.has(sp.Integral) for row in rows for each in row.known)


class _General:
    """The general solution on each layer, from the top down, and what the limits ask of it."""

    def __init__(self, stated: StatedEquation, annihilated: Annihilated) -> None:
        self.stated = stated
        self.spectra: dict[Characteristic, StatedSpectrum] = {}
        self.solutions: list[LayerSolution] = []
        self.limit_rows: list[LimitRow] = []
        #: The limits that have ruled roots out.
        self.dropping: list[str] = []
        self._labels = root_labels(annihilated)
        for ode in reversed(annihilated.layers):
            solution = self._solved(ode)
            if solution is None:
                break
            self.solutions.insert(0, solution)
        self.is_found = len(self.solutions) == len(annihilated.layers)

    def _solved(self, ode: LayerOde) -> LayerSolution | None:
        layer = ode.layer
        label = self._labels[ode.characteristic]
        demands = []
        if not layer.is_bounded:
            demands = [*map(FarDemand.of, self.stated.limits), *convergence(ode.system)]
        forcings = [layer.forcing, *(all_parsed(each.weights) for each in layer.feedback)]
        parsed: list[list[ExpPoly]] = [each for each in forcings if each is not None]
        if not layer.is_constant or len(parsed) < len(forcings):
            special = special_with_limits(ode, label, self.stated, bool(demands))
            if special is None:
                return None
            self.limit_rows += special[1]
            return special[0]
        if ode.characteristic not in self.spectra:
            self.spectra[ode.characteristic] = StatedSpectrum(
                ode, label, self.stated, bool(demands)
            )
        spectrum = self.spectra[ode.characteristic]
        responses = [Particular(ode.system, spectrum, each) for each in parsed[1:]]
        solution = StatedLayer(ode.system, layer, spectrum, parsed[0], responses)
        solution, rows = within_limits(solution, demands)
        self.limit_rows += rows
        self.dropping += solution.ruled_out_by.values()
        return solution


class _Rows:
    """Writes conditions as equations in the coefficients of all layers."""

    def __init__(self, system: FirstOrder, solutions: Sequence[LayerSolution]) -> None:
        self.system = system
        self.solutions = solutions
        self.offsets = [columns.start for columns in columns_of(solutions)]

    def seen_in(self, phases: Collection[int]) -> set[int]:
        """Return the unknowns that some phases depend on."""
        seen = set()
        for offset, solution in zip(self.offsets, self.solutions, strict=True):
            own: Iterable[int] = range(solution.size)
            if isinstance(solution, StatedLayer):
                own = solution.unknowns_seen(phases)
            seen |= {offset + column for column in own}
        return seen

    def all(self, limit_rows: Sequence[LimitRow]) -> Iterator[Demanded]:
        """Yield those that the equations imply, and then the user's."""
        for offset, solution in zip(self.offsets, self.solutions, strict=True):
            for entries, right in solution.constraints(Exact()):
                yield Demanded({offset + j: entry for j, entry in entries.items()}, [-right])
            if isinstance(solution, StatedLayer):
                for column, (_, terms) in enumerate(solution.layer.feedback, solution.first_value):
                    yield self.of_values(terms, {offset + column: sp.S.NegativeOne})
        for demand in _in_real_pairs(average_demands(self.system), self.system):
            yield self._of_parts(demand.parts, {}, [-demand.value])
        conditions = self.system.equation.conditions
        for condition in conditions:
            if not condition.reason:
                yield self.of_values(condition.terms)
        for row in limit_rows:
            entries = {self.offsets[-1] + j: entry for j, entry in row.entries.items()}
            yield self.of_values(row.near, entries, row.known)._replace(reason=row.reason)
        for condition in conditions:
            if condition.reason:
                stated = self.of_values(condition.terms, {}, [-condition.value])
                yield stated._replace(reason=condition.reason)

    def of_values(
        self,
        terms: Sequence[PointValue],
        entries: dict[int, sp.Expr] | None = None,
        known: Sequence[sp.Expr] = (),
    ) -> Demanded:
        """Return that values at points add up to zero, with some entries and known terms."""
        return self._of_parts(list(map(Part.of, terms)), dict(entries or {}), list(known))

    def _of_parts(
        self, parts: Sequence[Part], entries: dict[int, sp.Expr], known: list[sp.Expr]
    ) -> Demanded:
        for place, component, weight in parts:
            state = self.solutions[place.layer].state(Exact(), place.point, [component])
            for column, value in state[component].items():
                if column is None:
                    known.append(weight * value)
                else:
                    add_to(entries, self.offsets[place.layer] + column, weight * value)
        real = {column: real_form(entry) for column, entry in entries.items()}
        if any(each.has(sp.I) for each in known):
            known = [real_form(sp.Add(*known))]
        return Demanded({column: entry for column, entry in real.items() if entry != 0}, known)


def _in_real_pairs(demands: Sequence[Demand], system: FirstOrder) -> Iterator[Demand]:
    """Yield the demands on two conjugate averages as their real and their imaginary part."""

    def conjugate(component: Component) -> Component:
        if not isinstance(component, Average):
            return component
        channel = system.channels[component.channel]
        mirrored = channel._replace(rate=channel.rate.xreplace({sp.I: -sp.I}))
        if mirrored not in system.channels:
            return component
        return Average(system.channels.index(mirrored), component.shape)

    for demand in demands:
        own = demand.parts[0].component
        other = conjugate(own)
        if other == own or demand.value != 0:
            yield demand
            continue
        assert isinstance(own, Average) and isinstance(other, Average)
        share = sp.S.Half if own.channel < other.channel else sp.I / 2
        parts = [part._replace(weight=part.weight * share) for part in demand.parts]
        for place, component, weight in demand.parts:
            parts.append(Part(place, conjugate(component), weight * sp.conjugate(share)))
        yield Demand(parts, sp.S.Zero)
