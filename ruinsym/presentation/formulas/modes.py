"""The exponential solutions under regimes, with eigenvectors in the exponent of each regime.

A root belongs to a class of phases that all lead to each other. Its eigenvector is a null vector of
M(s) there, follows by substitution in the phases that lead to the class, and is zero in the others.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ...calculus.factoring import factorise
from ...calculus.indexed import Entry
from ...calculus.named import Named
from ...calculus.neat import length, neat
from ...equations.blocks import Block
from ...equations.first_order import OfPhase, View, seen_in
from ...equations.long_run import Trend, fates
from ...foundation.printing import Primed
from ...foundation.variables import s
from ...models.arrivals import Vector, dot
from ...numerics.arithmetic import Arithmetic, Number
from ...numerics.balls import vanishes
from ...solvers.closed.exponential_layer import ExponentialLayer, Kept
from ...solvers.closed.general_solution import LayerSolution
from ...solvers.closed.spectrum import OdeSpectrum, Root
from ..exponents import NullVector, matrix_function, needs_name, with_exponents
from ..meanings import ByFormula, Exponent, meaning_of

#: Substituting into more phases than this gives entries that nobody would read.
_MOST_SUBSTITUTED = 6
#: An entry that is no longer than this is written out wherever it is needed.
_LONGEST_UNNAMED = 8


class _NoShortForm(Exception):
    """The solver's own eigenvectors must do."""


class _Mode(NamedTuple):
    """The whole `state` that goes with e^(sx), and what is `known` of the exponents at the root."""

    kept: Kept
    state: View
    known: dict[sp.Expr, sp.Expr]


class NamedModes(ExponentialLayer):
    """The same solutions as the solver's, in a basis that reads well."""

    def __init__(self, solution: ExponentialLayer, modes: Sequence[_Mode]) -> None:
        self.system = solution.system
        self.layer = solution.layer
        self.spectrum = solution.spectrum
        self.forcing = solution.forcing
        self.particular = solution.particular
        self._each = modes
        self.kept = [mode.kept for mode in modes]
        self.size = sum(root.multiplicity for root, _ in self.kept)

    @property
    def vectors(self) -> dict[Vector, list[sp.Expr]]:
        """The roots that have each eigenvector, which is a function of s."""
        phases = [OfPhase(phase) for phase in range(self.layer.arrivals.size)]
        roots = defaultdict(list)
        for (root, _), state, _ in self._each:
            roots[tuple(state[phase] for phase in phases)].append(root.expr)
        return roots

    def amplitudes(
        self, arithmetic: Arithmetic, place: int, views: Sequence[View]
    ) -> list[list[Number]]:
        (root, _), state, known = self._each[place]
        seen = [seen_in(view, state) for view in views]
        return [
            [_at_root(each.diff(s, order), root, known) for each in seen]
            for order in range(root.multiplicity)
        ]


def with_named_modes(solution: LayerSolution) -> LayerSolution:
    """Return a general solution in the exponents of its regimes, where that is possible."""
    if type(solution) is not ExponentialLayer or not isinstance(solution.spectrum, OdeSpectrum):
        return solution
    if not solution.spectrum.whole.exponent.has_regimes:
        return solution
    vectors = _Eigenvectors(solution, solution.spectrum.whole)
    try:
        return NamedModes(solution, [mode for kept in solution.kept for mode in vectors.at(kept)])
    except _NoShortForm:
        return solution


class _Eigenvectors:
    """Finds the modes at each root. The roots of one class share their vector, as a function."""

    def __init__(self, solution: ExponentialLayer, whole: Block) -> None:
        self.solution = solution
        self.whole = whole
        self.arrivals = whole.layer.arrivals
        self.matrix = whole.exponent.matrix(list(map(with_exponents, whole.exponent.marked)))
        self._states: dict[tuple[Block, int, sp.Expr | None], View] = {}

    def at(self, kept: Kept) -> list[_Mode]:
        """Return one mode for each class that has the root, or one for a chain of such classes."""
        root = kept.root
        blocks = self._blocks_with(root)
        is_a_constant = root.family is None and self.whole.layer.open_side is not None
        if not blocks or (len(blocks) != root.multiplicity and not is_a_constant):
            raise _NoShortForm
        counts = sorted(sum(self._leads(a, b) for a in blocks) for b in blocks)
        if counts[-1] == 1:
            simple = kept._replace(root=replace(root, multiplicity=1, is_regular=True))
            return [self._mode(simple, block) for block in blocks]
        is_chain = counts == list(range(1, len(blocks) + 1))
        if not (is_chain and root.is_regular) or any(len(block.phases) > 2 for block in blocks):
            raise _NoShortForm
        last = next(b for b in blocks if all(self._leads(a, b) for a in blocks))
        return [self._mode(kept, last)]

    def _leads(self, source: Block, target: Block) -> bool:
        return target.phases[0] in self.arrivals.reached[source.phases[0]]

    def _blocks_with(self, root: Root) -> list[Block]:
        parts = self.whole.parts
        if root.family is not None:
            is_pole = any(vanishes(each.xreplace({s: root.expr})) for each in self._poles)
            if is_pole or (len(parts) == 1 and not root.is_regular):
                raise _NoShortForm
            return [each for each in parts if len(parts) == 1 or _has_root(each, root)]
        side = self.whole.layer.open_side
        far = [] if side is None else fates(self.solution.system.equation, side)
        escaping = [fate.phases for fate in far if fate.trend is Trend.ESCAPES]
        return [part for part in self.whole.conservative_parts if part.phases not in escaping]

    @property
    def _poles(self) -> list[sp.Expr]:
        return list(self.whole.characteristic.annihilator)

    def _mode(self, kept: Kept, block: Block) -> _Mode:
        root = kept.root
        known = {}
        if len(block.phases) == 1:
            entry = self.matrix[block.phases[0], block.phases[0]]
            known = {exponent: exponent - entry for exponent in _exponents_in(entry)}
        key = (block, root.multiplicity, None if isinstance(root.expr, Named) else root.expr)
        if key not in self._states:
            self._states[key] = self.solution.system.state(self._vector(block, root, known))
        return _Mode(kept, self._states[key], known)

    def _vector(self, block: Block, root: Root, known: dict[sp.Expr, sp.Expr]) -> list[sp.Expr]:
        inside = list(block.phases)
        reached = enumerate(self.arrivals.reached)
        before = [phase for phase, own in reached if inside[0] in own and phase not in inside]
        if len(before) > _MOST_SUBSTITUTED:
            raise _NoShortForm
        entries = dict(zip(inside, self._null_vector(block, root), strict=True))
        if before:
            matrix = self.matrix
            if root.multiplicity == 1:
                matrix = matrix.xreplace(known)
            if not isinstance(root.expr, Named) and root.multiplicity == 1:
                matrix = matrix.applyfunc(lambda entry: _at_root(entry, root, {}))
            inflow = matrix.extract(before, inside) * sp.Matrix(list(entries.values()))
            entries |= zip(before, matrix.extract(before, before).LUsolve(-inflow), strict=True)
        vector = [entries.get(phase, sp.S.Zero) for phase in range(self.arrivals.size)]
        chain = self._blocks_with(root) if root.multiplicity > 1 else [block]
        if all(len(each.phases) == 1 for each in chain):
            vector = self._scaled(vector, root)
        elif len(chain) > 1:
            return self._along_chain(vector, chain)
        return list(map(factorise, vector))

    def _along_chain(self, vector: list[sp.Expr], chain: Sequence[Block]) -> list[sp.Expr]:
        """Make it one in a phase that leads through the whole chain, and so has all its poles."""
        firsts = {each.phases[0] for each in chain}
        starts = [phase for phase, weight in enumerate(self.arrivals.initial) if weight != 0]
        heads = [phase for phase in starts if firsts <= set(self.arrivals.reached[phase])]
        if not heads:
            raise _NoShortForm
        formulas = _exponents_in(self.matrix)
        short = {call: own for call, own in formulas.items() if not needs_name(own)}
        scaled = [factorise((entry / vector[heads[0]]).xreplace(short)) for entry in vector]
        return [_named_if_long(neat(entry)) for entry in scaled]

    def _scaled(self, vector: list[sp.Expr], root: Root) -> list[sp.Expr]:
        """Make it one at the start. Along a chain that also clears the poles at the root."""
        scale = sp.cancel(dot(self.arrivals.initial, vector))
        if root.multiplicity > 1:
            if scale == 0 or len(set(self.whole.exponent.marked) - {0}) > 1:
                raise _NoShortForm
        elif scale == 0 or scale.has(s):
            return vector
        return [entry / scale for entry in vector]

    def _null_vector(self, block: Block, root: Root) -> list[sp.Expr]:
        phases = block.phases
        if len(phases) == 1 or root.family is None:
            return [sp.S.One] * len(phases)
        if len(phases) > 2:
            matrix = matrix_function(block.lundberg_equation.lhs)
            vector = NullVector(matrix).named("v")(s)
            return [Entry(vector, number) for number, _ in enumerate(phases, 1)]
        first, second = sorted(phases, key=lambda phase: self.arrivals.initial[phase] == 0)
        link = self.matrix[first, second]
        if vanishes(link.xreplace({s: root.expr})):
            raise _NoShortForm
        other = _as_function(-self.matrix[first, first] / link)
        return [sp.S.One if phase == first else other for phase in phases]


def _has_root(block: Block, root: Root) -> bool:
    return vanishes(block.characteristic.polynomial.xreplace({s: root.expr}))


def _exponents_in(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Return the formula of each named exponent."""
    meanings = {call: meaning_of(call) for call in expr.atoms(AppliedUndef)}
    return {call: own.formula for call, own in meanings.items() if isinstance(own, Exponent)}


def _as_function(entry: sp.Expr) -> sp.Expr:
    """Return v(s) for a long entry. Without parameters it is written without the exponents."""
    formulas = _exponents_in(entry)
    has_parameters = bool(entry.xreplace(formulas).free_symbols - {s})
    spare = {
        call: own for call, own in formulas.items() if not (has_parameters and needs_name(own))
    }
    return _named_if_long(neat(entry.xreplace(spare)))


def _named_if_long(entry: sp.Expr) -> sp.Expr:
    return ByFormula(entry, s).named("v")(s) if length(entry) > _LONGEST_UNNAMED else entry


def _at_root(expr: sp.Expr, root: Root, known: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """Return the value of a function of s. Its names stay, unless the root has none itself."""
    values = dict(known)
    for part in expr.atoms(sp.Derivative, AppliedUndef) - known.keys():
        call, order = (part.expr, part.derivative_count) if part.is_Derivative else (part, 0)
        meaning = meaning_of(call)
        values[part] = Primed(call, order)
        if not isinstance(meaning, ByFormula):
            continue
        is_short = isinstance(meaning, Exponent) and not needs_name(meaning.formula)
        if is_short or not isinstance(root.expr, Named):
            values[part] = _at_root(meaning.formula.diff(s, order), root, known)
    return expr.xreplace(values).xreplace({s: root.expr})
