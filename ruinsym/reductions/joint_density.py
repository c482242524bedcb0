"""The joint density with the surplus after the second-last claim (Cheung, 2011, lemma 1).

The surplus reaches z just after a claim, and is then ruined by the next one.
"""

from dataclasses import dataclass

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.named import plain
from ..equations.assemble import assemble
from ..equations.cost_equation import Letters
from ..equations.letters import free_letter
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..models.generator import Generator
from ..models.meaning import generator_of
from ..quantities.catalogue import GerberShiu, RuinDensity, Transition
from ..quantities.costs import Quantity, costs_of
from ..solvers.dispatch import Methods, solve_equation
from ..solvers.forms import Answer, ClosedForm, Form, Record, piece_at
from .combination import Solved, combination
from .computed import form_of
from .plan import Plan
from .previous_claim import stopped_at_first_claim
from .problem import ModelProblem


@dataclass(frozen=True, repr=False)
class Factor(ModelProblem):
    """One of the two factors; if `is_last`, for the process that ends with its first claim."""

    methods: Methods
    is_last: bool = False

    @property
    def letter(self) -> str:
        return free_letter("h", self.functions) if self.is_last else super().letter

    def form(self, assumed: Assumptions) -> Form:
        generator = generator_of(self.model, assumed)
        if self.is_last:
            generator = stopped_at_first_claim(generator)
        costs = costs_of(self.quantity)
        assert costs is not None
        equation = assemble(generator, costs, assumed, Letters(self.letter))
        return form_of(self, solve_equation(equation, self.methods))


@dataclass(frozen=True)
class LastClaimRecord(Record):
    """`problem` is `reach` times `last` at `previous`, or zero if that `is_outside` the range."""

    problem: ModelProblem
    reach: ModelProblem
    last: ModelProblem
    previous: sp.Expr
    is_outside: bool


@dataclass(frozen=True)
class JointDensity(Plan):
    """The product of the two factors, for a `problem` whose quantity is `density`."""

    problem: ModelProblem
    generator: Generator
    density: RuinDensity
    assumed: Assumptions

    def answer(self, methods: Methods) -> Answer:
        stopped = stopped_at_first_claim(self.generator).arrivals
        if {claim.restart for claim in self.generator.arrivals.claims} != {stopped.initial}:
            raise Unsupported(
                "the joint density with the second-last claim needs Poisson or renewal claims; "
                "use rs.GerberShiu"
            )
        model = self.problem.model
        previous = self.density.previous
        reach = Factor(model, Transition(self.density.discount, previous), methods)
        last = Factor(model, self._at_last_claim, methods, is_last=True)
        reached = Solved(reach, reach.form(self.assumed))
        ruined = Solved(last, last.form(self.assumed))

        is_outside = self._is_outside(previous)
        value = sp.S.Zero if is_outside else self._value_at(ruined.form, previous)
        record = LastClaimRecord(self.problem, reach, last, previous, is_outside)
        return combination([(value, reached)], record, beside=[ruined])

    @property
    def _at_last_claim(self) -> Quantity:
        density = self.density
        if density.surplus is None and density.deficit is None:
            return GerberShiu(1, density.discount, "claim")
        return RuinDensity(density.discount, density.surplus, density.deficit)

    def _is_outside(self, point: sp.Expr) -> bool:
        upper = self.generator.upper
        if self.assumed.compare(point, self.generator.lower.level) < 0:
            return True
        return upper is not None and self.assumed.compare(upper.level, point) < 0

    def _value_at(self, form: Form, point: sp.Expr) -> sp.Expr:
        """Where it is open, the point is taken to lie below the surplus at ruin."""
        if not isinstance(form, ClosedForm):
            return form.expr.xreplace({x: point})
        holding = piece_at(form.pieces, point, self.assumed, usual=-1)
        return plain(holding.formula).xreplace({x: point})
