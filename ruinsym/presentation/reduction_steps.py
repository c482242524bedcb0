"""The steps that say how a quantity is built from several equations or results."""

import sympy as sp

from ..calculus.neat import neat
from ..equations.cost_equation import CostEquation
from ..equations.letters import unused_letter
from ..equations.notation import Applied, Slope, equal
from ..evaluation.sensitivity import DerivativeRecord
from ..foundation.printing.names import Glyph
from ..foundation.variables import x
from ..models.arrivals import dot
from ..reductions.joint_density import LastClaimRecord
from ..reductions.moments import DifferentiationRecord, DividendMoments, MomentChainRecord, Moments
from ..reductions.previous_claim import PreviousClaimChainRecord, PreviousClaimRecord
from .derivation import Step
from .formulas.writing import unfolded_if_short
from .lines import Line
from .meanings import Branch, branch_lines
from .numerical_steps import ON_A_MESH
from .statement import function_of
from .steps import generator_step, stating

_FIRST_CLAIM = (
    "If the next claim ruins, the present surplus is the one after the second-last claim. The "
    "discounted penalty for that event, {0}, solves the equation without the jump term. The rest "
    "is the present value of {0} paid after every claim that does not ruin, which is solved next."
)


def recursion_step(plan: Moments) -> Step:
    """Return the recursion of the moments, and which of its links is asked for."""
    name = unused_letter("nkjl", plan.first.parameters)
    n = Glyph(name)
    moment = sp.Function(f"{plan.letter}_{name}")(x)
    lower = sp.Function(f"{plan.letter}_{{{name}-1}}")(x)
    generated = Applied(Glyph("𝔄"), moment)
    if isinstance(plan, DividendMoments):
        rate = sp.Function(plan.first.free_letter("d"))(x)
        discount = plan.discount
        if isinstance(discount, tuple):
            discount = sp.Symbol(plan.first.free_letter("delta") + "_J")
        recursion = equal(generated, n * discount * moment - n * rate * lower)
        objects = [rate, plan.order]
        text = (
            "Paying at rate {0} adds that times the next lower moment to the cost, and a lump at "
            "the barrier enters by the binomial theorem. What follows is for order {1}."
        )
        if discount is not plan.discount:
            text += " Here {2} is the discount of the regime."
            objects.append(discount)
    else:
        recursion = equal(generated, -n * lower)
        objects = [plan.order]
        text = (
            "Differentiating the equation of the discounted ruin probability in the discount, at "
            "zero, makes each moment the cost of the next; that of order zero is the ruin "
            "probability. What follows is for order {0}."
        )
    last = sp.Function(f"{plan.letter}_{plan.order}")(x)
    asked = Line(equal(sp.Function(plan.letter)(x), last))
    return Step("Recursion", text, [Line(recursion), asked], objects, _summary=[asked])


def moment_chain_steps(record: MomentChainRecord) -> list[Step]:
    """Return every link, each with the one before it by name."""
    links = record.chain.links
    found = [recursion_step(record.plan), generator_step(links[0])]
    for link in links:
        found += stating(link)
    return [*found, ON_A_MESH]


def differentiation_step(record: DifferentiationRecord) -> Step:
    """Return a moment as a derivative of the transform."""
    text = "This is the Laplace transform of the time of ruin. So, at {0},"
    transform = sp.Function(record.letter)(x)
    derivative = transform
    for _ in range(record.order):
        derivative = Slope(derivative, record.discount)
    line = Line(equal(sp.Function("M")(x), (-1) ** record.order * derivative))
    return Step("Moments", text, [line], [equal(record.discount, 0)])


def first_claim_step(record: PreviousClaimRecord) -> Step:
    """Return β in closed form."""
    later = record.later
    beta = _named("beta", later)
    branches = [
        Branch(piece.lower, neat(unfolded_if_short(piece.formula))) for piece in record.first
    ]
    return Step("First claim", _FIRST_CLAIM, branch_lines(beta, branches, later.top.upper), [beta])


def sum_step(record: PreviousClaimRecord) -> Step:
    """Return β + Φ."""
    later = record.later
    return Step("Sum", "The two parts add up.", _sum_lines(record.letter, later))


def previous_claim_chain_steps(record: PreviousClaimChainRecord) -> list[Step]:
    """Return the equations of the parts of β, and then that of Φ."""
    *links, later = record.chain.links
    beta = _named("beta", later)
    parts = dot(record.factors, [sp.Function(link.letter)(x) for link in links])
    lines = [*_sum_lines(record.letter, later), Line(equal(beta, parts))]
    found = [Step("First claim", _FIRST_CLAIM, lines, [beta])]
    for link in links:
        found += stating(link)
    return [*found, generator_step(later), *stating(later), ON_A_MESH]


def _named(letter: str, equation: CostEquation) -> sp.Expr:
    return sp.Function(equation.free_letter(letter))(x)


def _sum_lines(letter: str, later: CostEquation) -> list[Line]:
    whole = sp.Function(letter)
    total = _named("beta", later) + _named("Phi", later)
    lines = [Line(equal(whole(x), total), later.level, later.top.upper)]
    if later.above is not None:
        carried = sp.Add(*(term.weight * whole(term.place.point) for term in later.above.terms[0]))
        lines.append(Line(equal(whole(x), carried), later.above.edge, sp.oo))
    return lines


def last_claim_steps(record: LastClaimRecord) -> list[Step]:
    """Return the joint density as a product."""
    last = function_of(record.last)
    factor = sp.S.Zero if record.is_outside else last.xreplace({x: record.previous})
    product = equal(function_of(record.problem), function_of(record.reach) * factor)
    text = (
        "The surplus is at {0} just after a claim, and the very next claim ruins; "
        "{1} is the density of that."
    )
    return [Step("Last claim", text, [Line(product)], [record.previous, last])]


def derivative_steps(record: DerivativeRecord) -> list[Step]:
    """Return a sensitivity as a derivative."""
    problem = record.problem
    lines = [Line(equal(function_of(problem), Slope(function_of(problem.base), problem.symbol)))]
    if problem.value != problem.symbol:
        lines.append(Line(words=["at", equal(problem.symbol, problem.value)]))
    text = (
        "The result is differentiated in {0}; a named root, through the equation that defines it."
    )
    return [Step("Derivative", text, lines, [problem.symbol])]
