"""Penalties in z, the surplus after the second-last claim (Cheung, 2011, proposition 1).

Let β(z) be the discounted penalty if the very next claim, from z, ruins. Then m = β + Φ, where Φ is
the present value of β paid after every claim that does not ruin. So two kinds of equation do it:
one for the process stopped at its first claim, and one with a cost per claim.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.named import unfolded
from ..calculus.pieces import regimes, resolved
from ..equations.assemble import assemble
from ..equations.chain import Chain
from ..equations.cost_checks import check_steps
from ..equations.cost_equation import CostEquation, Letters
from ..equations.letters import free_letter
from ..equations.statements import unknowns
from ..foundation.errors import Unsupported
from ..foundation.variables import x, y, z
from ..models.arrivals import Age, dot
from ..models.boundaries import EndCosts
from ..models.generator import Generator
from ..quantities.costs import Costs
from ..solvers.dispatch import Methods, closed_form
from ..solvers.forms import Answer, ClosedForm, Kind, Numerical, Piece, Record, joined, piece_at
from ..solvers.method import Declined, Method, first_answer, required
from ..solvers.spectral.method import solve_chain_on_mesh
from .compaction import compact
from .plan import Plan


def stopped_at_first_claim(generator: Generator) -> Generator:
    """Return the process that ends with its first claim, whether that ruins or not."""
    motions = [motion for zone in generator.zones for motion in zone.motions]
    are_finite = all(jump.is_finite for jump in generator.arrivals.jumps)
    if not are_finite or any(motion.stable for motion in motions):
        raise Unsupported(
            "with infinitely many small claims there is no second-last one; "
            "use a penalty in x and y"
        )
    clock = generator.arrivals.clock
    if isinstance(clock, Age) and clock.is_delayed:
        raise Unsupported(
            "with a first wait of its own, the second-last claim needs waits with rational "
            "transforms; use rs.simulate"
        )
    return replace(generator, arrivals=generator.arrivals.stopped_at_first_claim())


@dataclass(frozen=True)
class PreviousClaimRecord(Record):
    """The closed forms of β, as `first`, and of Φ, whose equation is `later`."""

    letter: str
    first: Sequence[Piece]
    later: CostEquation
    rest: ClosedForm


@dataclass(frozen=True)
class PreviousClaimChainRecord(Record):
    """The last link is Φ, and β is the sum of the others, each times one of the `factors`."""

    letter: str
    factors: Sequence[sp.Expr]
    chain: Chain


@dataclass(frozen=True)
class PreviousClaim(Plan):
    """The Gerber-Shiu function for `costs` whose penalty holds z."""

    generator: Generator
    costs: Costs
    assumed: Assumptions
    letter: str

    def answer(self, methods: Methods) -> Answer:
        attempts: list[Method[PreviousClaim, Answer]] = [PreviousClaim._on_mesh]
        without_costs = assemble(self.generator, Costs(self.costs.discount), self.assumed)
        if methods is Methods.BEST and without_costs.is_constant:
            attempts.insert(0, PreviousClaim._closed)
        return required(first_answer(attempts, self))

    def _first_claim(self, paid: EndCosts, assumed: Assumptions, letters: Letters) -> CostEquation:
        costs = Costs(self.costs.discount, at_lower=paid)
        return assemble(stopped_at_first_claim(self.generator), costs, assumed, letters)

    def _later_claims(self, beta: Iterable[sp.Expr]) -> CostEquation:
        costs = Costs(self.costs.discount, after_claim=tuple(beta))
        return assemble(self.generator, costs, self.assumed, Letters("Phi"))

    # In closed form, z is a parameter of the first equation.

    def _closed(self) -> ClosedForm | Declined:
        beta = self._beta()
        if isinstance(beta, Declined):
            return beta
        later = self._later_claims(map(joined, beta))
        rest = closed_form(later)
        if isinstance(rest, Declined):
            return rest
        if rest.kind is Kind.INTEGRAL:
            return Declined("the later claims leave integrals in the formula")

        first = []
        for pieces in zip(*beta, strict=True):
            formula = dot(later.arrivals.initial, [piece.formula for piece in pieces])
            first.append(Piece(pieces[0].lower, formula))

        def by_phase() -> list[list[Piece]]:
            return [self._added(*pair) for pair in zip(beta, rest.phase_pieces, strict=True)]

        record = PreviousClaimRecord(self.letter, first, later, rest)
        return ClosedForm.of(self._added(first, rest.pieces), record, by_phase)

    def _beta(self) -> list[list[Piece]] | Declined:
        """Return β in each phase: solve for each place of z among the layers, and set x = z."""

        def on_diagonal(sweep: Assumptions) -> list[sp.Expr] | Declined:
            letters = Letters("beta", roots=1, coefficients=1)
            form = closed_form(self._first_claim(self.costs.at_lower, sweep, letters))
            if isinstance(form, Declined):
                return form
            if form.kind is not Kind.ELEMENTARY:
                return Declined("the first claim has no elementary formula")
            # No abbreviation may hide z, which is about to become the variable.
            phases = (unfolded(phase, holding=z).xreplace({x: z}) for phase in form.phases)
            return [resolved(phase, sweep.compare).xreplace({z: x}) for phase in phases]

        generator = self.generator
        by_phase: list[list[Piece]] = [[] for _ in range(generator.arrivals.size)]
        found = regimes(z, generator.lower.level, generator.top, self.assumed, on_diagonal)
        for lower, _, formulas in found:
            if isinstance(formulas, Declined):
                return formulas
            for pieces, formula in zip(by_phase, formulas, strict=True):
                pieces.append(Piece(lower, formula))
        return [compact(pieces, self.assumed) for pieces in by_phase]

    def _added(self, beta: Sequence[Piece], rest: Sequence[Piece]) -> list[Piece]:
        """Return β + Φ. Beyond the upper end, β is what it is where the surplus goes on from."""
        upper = self.generator.upper
        pieces = []
        for lower in self.assumed.ordered(piece.lower for piece in (*rest, *beta)):
            if upper is None or lower != upper.level:
                first = self._formula_at(beta, lower)
            elif upper.returns_to is None:
                first = sp.S.Zero
            else:
                first = self._formula_at(beta, upper.returns_to).xreplace({x: upper.returns_to})
            pieces.append(Piece(lower, first + self._formula_at(rest, lower)))
        return pieces

    def _formula_at(self, pieces: Sequence[Piece], point: sp.Expr) -> sp.Expr:
        return piece_at(pieces, point, self.assumed).formula

    # On a mesh, each product f(z) g(x, y) in the penalty adds f(x) B(x) to β, where B is what g is
    # worth at the first claim.

    def _on_mesh(self) -> Numerical | Declined:
        stopped_at_first_claim(self.generator)
        paid = self.costs.at_lower
        without_z = Costs(self.costs.discount, at_lower=EndCosts(paid.penalty.xreplace({z: x})))
        whole = assemble(self.generator, without_z, self.assumed)
        check_steps(whole)

        products = _as_products(paid, self.generator.lower.level)
        letter = free_letter("B", whole.functions)
        links = [
            self._first_claim(part, self.assumed, Letters(f"{letter}_{number}"))
            for number, part in enumerate(products.values(), 1)
        ]
        factors = [of_z.xreplace({z: x}) for of_z in products]
        by_phase = zip(*map(unknowns, links), strict=True)
        beta = [dot(factors, [function(x) for function in each]) for each in by_phase]
        later = self._later_claims(beta)
        result = [first + rest(x) for first, rest in zip(beta, unknowns(later), strict=True)]
        chain = Chain((*links, later), tuple(result))
        return solve_chain_on_mesh(chain, PreviousClaimChainRecord(self.letter, factors, chain))


def _as_products(paid: EndCosts, level: sp.Expr) -> dict[sp.Expr, EndCosts]:
    """Return, for each function of z in the payments, the payments without z that it multiplies."""
    by_jump = sp.Dummy()
    by_creeping = sp.Dummy()
    both = sp.expand(paid.penalty * by_jump + paid.creeping.subs(x, level) * by_creeping)
    products: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(both):
        rest, of_z = term.as_independent(z, as_Add=False)
        if of_z.has(x, y):
            raise Unsupported(
                "for this model a penalty in z must be a sum of products f(z) g(x, y); "
                "write it so, or use rs.simulate"
            )
        products[of_z] += rest
    return {
        of_z: EndCosts(rest.diff(by_jump), rest.diff(by_creeping))
        for of_z, rest in products.items()
    }
