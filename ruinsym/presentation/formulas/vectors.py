"""Sums over the roots, with the conditions as one equation between vectors.

Each root of a layer gives the same column as a function of that root, so the matrix is a sum too.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import sympy as sp

from ...calculus.indexed import OWN, Column, Member, number_of
from ...calculus.named import Named
from ...calculus.neat import Neat, length
from ...equations.notation import equal
from ...numerics.arithmetic import Exact
from ...solvers.closed.exponential_layer import ExponentialLayer
from ...solvers.closed.matching import Demand, demands_of
from ..definitions import TALLEST_VECTOR
from ..derivation import Step
from ..meanings import Branch, Joint
from ..root_lines import DOTS
from .basis import Bases, Basis
from .formula import Formula
from .general_steps import general_steps
from .writing import with_lumps

#: The letters of the coefficients on the first layers. With more layers they have two subscripts.
_LETTERS = "ABCF"
_NOT_WRITTEN = "solve the boundary conditions, a banded linear system"
#: An entry that is longer is not searched for a shorter form.
_LONGEST_TIDIED = 120
#: Conditions that are longer than this together would fill many pages.
_LONGEST_SYSTEM = 4000


class _Group(NamedTuple):
    """The columns of a layer that one term stands for, and their roots if they are several."""

    columns: Sequence[int]
    roots: Sequence[Named] = ()

    @property
    def first(self) -> int:
        """The number of its first root."""
        return number_of(self.roots[0])

    def written(self, expr: sp.Expr, neat: Neat) -> sp.Expr:
        """Return a function of its first root in a neat form that holds for each of them."""
        shorter = neat(expr) if length(expr) <= _LONGEST_TIDIED else expr
        # The two roots of a quadratic may have been traded for each other.
        return expr if shorter.has(*self.roots[1:]) else shorter


class _Terms:
    """The unknowns of one layer, in groups."""

    def __init__(self, basis: Basis, template: str) -> None:
        self.basis = basis
        self.groups = _groups(basis)
        order = [column for group in self.groups for column in group.columns]
        start = self.groups[0].first if self.groups and self.groups[0].roots else 1
        labels = [template % k for k in range(start, start + len(order))]
        if len(order) == 1 and template.endswith("_%d"):
            labels = [template.removesuffix("_%d")]
        self.unknowns = {k: Joint.placeholder(name) for k, name in zip(order, labels, strict=True)}

    def term(self, group: _Group, of_first: sp.Expr) -> sp.Expr:
        """Return the sum over a group, given what multiplies its first unknown."""
        unknowns = [self.unknowns[column] for column in group.columns]
        if not group.roots or of_first == 0:
            return unknowns[0] * of_first
        last = group.first + len(unknowns) - 1
        of_any = of_first.xreplace({group.roots[0]: Member.of(list(group.roots))})
        return sp.Sum(Member.of(unknowns) * of_any, (OWN, group.first, last))

    @property
    def firsts(self) -> list[sp.Expr]:
        """The unknowns, with zero for all but the first of each group."""
        firsts = {group.columns[0] for group in self.groups}
        return [self.unknowns[k] if k in firsts else sp.S.Zero for k in range(len(self.unknowns))]

    @property
    def listed(self) -> list[sp.Basic]:
        names = list(self.unknowns.values())
        return names if len(names) <= 3 else [names[0], DOTS, names[-1]]


def _groups(basis: Basis) -> list[_Group]:
    """Group the simple named roots of one equation, if they are numbered without a gap."""
    singles = [_Group([column]) for column in range(len(basis.functions))]
    solution = basis.solution
    if not isinstance(solution, ExponentialLayer):
        return singles
    roots = [root for root, _ in solution.kept if root.family is not None]
    names = [root.expr for root in roots]
    are_alike = len({root.family for root in roots}) == 1 and all(
        root.is_regular and root.multiplicity == 1 for root in roots
    )
    if len(roots) < 2 or not are_alike or not all(isinstance(name, Named) for name in names):
        return singles
    columns = sorted(range(len(roots)), key=lambda column: number_of(names[column]))
    in_order = [names[column] for column in columns]
    if number_of(in_order[-1]) - number_of(in_order[0]) >= len(roots):
        return singles
    return [_Group(columns, in_order), *singles[len(roots) :]]


def as_vectors(bases: Bases, is_last_resort: bool = True) -> Formula:
    """Return the general solution, with coefficients that the conditions define.

    As a last resort it leaves out conditions that are too long to read.
    """
    is_lettered = len(bases) <= len(_LETTERS)
    layers = [
        _Terms(basis, f"{_LETTERS[k]}_%d" if is_lettered else f"A_{{{k + 1},%d}}")
        for k, basis in enumerate(bases)
    ]
    listed = [name for own in layers for name in own.listed]
    blocks = _blocks(bases) if bases.are_few else []
    firsts = [own.firsts for own in layers]
    gaps = [[bases.gap(demand, firsts) for demand in block] for block in blocks]
    is_too_long = sum(length(gap) for block in gaps for gap in block) > _LONGEST_SYSTEM
    if bases.are_few and not (is_too_long and is_last_resort):
        equations = [_vector_equation(bases, layers, block) for block in gaps]
        equations += [each for own in layers for each in _constraints(own)]
        names = Joint.defining(listed, "solve", equations)
    else:
        unknowns = [name for own in layers for name in own.unknowns.values()]
        names = Joint.defining([listed[0], DOTS, listed[-1]], _NOT_WRITTEN, [], unknowns)

    branches = []
    for own in layers:
        basis = own.basis
        functions = [
            each.written(basis.functions[each.columns[0]], bases.neat) for each in own.groups
        ]
        formula = sp.Add(*map(own.term, own.groups, functions)) + bases.neat(basis.particular)
        branches.append(Branch(basis.layer.lower, formula.xreplace(names)))
    steps = partial(_steps, bases, branches, list(names.values()))
    return Formula(with_lumps(branches, bases.equation), steps, bases.aliases)


def _blocks(bases: Bases) -> list[list[Demand]]:
    """Return all conditions together, or those of each edge if they are many."""
    demands = demands_of(bases.system)
    if len(demands) <= TALLEST_VECTOR:
        return [demands] if demands else []
    edges = sorted({demand.parts[0].place.edge for demand in demands})
    return [[each for each in demands if each.parts[0].place.edge == edge] for edge in edges]


def _vector_equation(bases: Bases, layers: Sequence[_Terms], gaps: Sequence[sp.Expr]) -> sp.Eq:
    def column(entries: Sequence[sp.Expr], group: _Group) -> Column:
        return Column(*(group.written(entry, bases.neat) for entry in entries))

    terms = []
    for own in layers:
        for group in own.groups:
            entries = [gap.diff(own.unknowns[group.columns[0]]) for gap in gaps]
            if any(entry != 0 for entry in entries):
                terms.append(own.term(group, column(entries, group)))
    zeros = {unknown: sp.S.Zero for own in layers for unknown in own.unknowns.values()}
    return equal(sp.Add(*terms), column([-gap.xreplace(zeros) for gap in gaps], _Group([])))


def _constraints(own: _Terms) -> list[sp.Eq]:
    """Return what ties the coefficients at a root that is not regular."""
    rows = own.basis.solution.constraints(Exact())
    if not rows:
        return []
    used = sorted({column for entries, _ in rows for column in entries})
    terms = [own.unknowns[k] * Column(*(entries.get(k, 0) for entries, _ in rows)) for k in used]
    return [equal(sp.Add(*terms), Column(*(right for _, right in rows)))]


def _steps(bases: Bases, branches: Sequence[Branch], names: Sequence[Joint]) -> list[Step]:
    general = general_steps(bases, [branch.formula for branch in branches], defines=names)
    if not names:
        return general
    text = "We put the general solution into the conditions, each of which gives a row."
    coefficients = Step("Coefficients", text, names[0].lines())
    return [*general, coefficients]
