"""Where the surplus goes in the long run, which decides whether ruin is certain and whether a cost is finite."""

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly, real_part
from ..calculus.pieces import resolved
from ..foundation.arguments import shown
from ..foundation.errors import Divergent, Unsupported
from ..foundation.variables import t, x, y
from ..laws import traits
from .boundary import Kind
from .cost_equation import CostEquation

ESCAPES, OSCILLATES, RETURNS = 1, 0, -1


def leading(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return (a, p) such that the expression behaves like a x^p for large x; p may be infinite."""
    if not expr.has(x):
        return expr, sp.S.Zero if expr != 0 else -sp.oo
    far = sp.Dummy(positive=True)
    expr = expr.subs(x, far)
    try:
        if expr.is_rational_function(far) or not expr.has(sp.Function):
            coefficient, power = expr.subs(far, 1 / far).leadterm(far)
            return coefficient, -power
        power = sp.limit(sp.log(abs(expr)) / sp.log(far), far, sp.oo)
        coefficient = sp.limit(expr / far**power if power.is_finite else sp.sign(expr), far, sp.oo)
    except (NotImplementedError, ValueError, TypeError, sp.PoleError):
        power = coefficient = sp.nan
    if any(part.has(sp.AccumBounds, sp.Limit, sp.nan) for part in (coefficient, power)):
        raise Unsupported(
            f"cannot tell how {shown(expr.subs(far, x))} behaves for large x; use a positive discount, or simulate"
        )
    return (
        coefficient
        if coefficient.is_finite and coefficient != 0
        else sp.limit(sp.sign(expr), far, sp.oo)
    ), power


def trend(equation: CostEquation) -> int:
    """Say if the surplus on the top layer `ESCAPES` to infinity, `OSCILLATES`, or `RETURNS` in finite mean time.

    With mean drift d(x) and variance v(x), it escapes if 2 x d / v ends above 1 (Lamperti, 1960). For constant
    coefficients this is the net profit condition, and under risky investment it is 2 · rate > volatility².
    """
    top, assumed = equation.layers[-1], equation.assumed
    if top.upper is not sp.oo:
        return RETURNS
    outflow = mean_outflow(equation)
    if top.is_constant:
        return assumed.compare(top.drift, outflow)
    if outflow is sp.oo and leading(top.drift)[1] < 1:
        return RETURNS
    jumps = equation.arrivals.sources
    drift, power = leading(top.drift - (outflow if outflow.is_finite else 0))
    noise, noise_power = leading(top.variance)
    if jumps and noise_power <= 0:
        spread = _jump_variance(equation) if power <= -1 else sp.S.One
        noise, noise_power = spread + (noise if noise_power == 0 else 0), sp.S.Zero
    if power + 1 != noise_power:
        return assumed.compare(drift) if power + 1 > noise_power else OSCILLATES
    side = assumed.compare(2 * drift, noise)
    return side if side >= 0 or power == 1 else OSCILLATES


def mean_outflow(equation: CostEquation) -> sp.Expr:
    """Return the mean loss per unit time; a mean that is finite only for some parameters is assumed to be."""
    outflow = equation.model.outflow
    return (
        resolved(outflow, equation.assumed.compare)
        if outflow.has(sp.oo) and outflow.has(sp.Piecewise)
        else outflow
    )


def _jump_variance(equation: CostEquation) -> sp.Expr:
    if not equation.arrivals.is_levy:
        raise Unsupported(
            "the mean drift tends to zero, and the long run is decided for Poisson arrivals only; use simulate"
        )
    return sp.Add(
        *(
            source.exits[0] * traits.moment(source.measure, 2)
            for source in equation.arrivals.sources
        )
    )


def can_be_ruined(equation: CostEquation) -> bool:
    """Whether the surplus can fall through the ruin level at all."""
    return bool(equation.arrivals.claims or equation.arrivals.stable or _creeps(equation))


def _creeps(equation: CostEquation) -> bool:
    return any(condition.kind is Kind.VALUE for condition in equation.conditions[:1])


def constant_solution(equation: CostEquation) -> tuple[sp.Expr, str] | None:
    """Return the constant that the quantity equals, with the reason, if the long run alone shows it to be one."""
    costs, arrivals = equation.costs, equation.arrivals
    paid = costs.per_claim != 0 and bool(arrivals.claims)
    paid |= any(cost != 0 for layer in equation.layers for cost in layer.running)
    paid |= equation.barrier is not None and any(payoff != 0 for payoff in equation.excess)
    if paid or (costs.density is not None and arrivals.claims):
        if (
            paid
            and equation.is_undiscounted
            and equation.barrier is not None
            and not can_be_ruined(equation)
        ):
            raise Divergent(
                "ruin is impossible and the cost goes on for ever; use a positive discount"
            )
        return None
    endings = {costs.penalty} if arrivals.claims or arrivals.stable else set()
    endings |= {costs.creeping.subs(x, equation.level)} if _creeps(equation) else set()
    if endings <= {0}:
        return sp.S.Zero, "Nothing is ever paid."
    if len(endings) > 1 or (value := endings.pop()).has(x, y) or not equation.is_undiscounted:
        return None
    falls = all(layer.reaches(-1) for layer in equation.layers) and all(
        c.kind is not Kind.REGULARITY for c in equation.conditions
    )
    # Waits bounded away from zero, or a chain that stops making claims, can keep a capped surplus safe.
    jumps_down = bool(arrivals.claims or arrivals.stable) and (
        equation.barrier is None
        or (arrivals.renewal is None and (arrivals.size == 1 or equation.model.outflow != 0))
    )
    if (falls or jumps_down) and trend(equation) != ESCAPES:
        return (
            value,
            "The surplus does not escape to infinity, so ruin is certain, and the penalty is always the same.",
        )
    return None


def endless_cost(direction: int) -> Divergent:
    """Return the error for an undiscounted cost that never dies away."""
    why = (
        "the surplus escapes ruin with positive probability"
        if direction > 0
        else "the mean time of ruin is infinite"
    )
    return Divergent(
        f"{why} and the cost does not die away as the surplus grows; use a positive discount"
    )


def check_growth(equation: CostEquation) -> bool:
    """Raise if its power of x shows the cost on the top layer infinite; return whether it shows it finite."""
    top, assumed = equation.layers[-1], equation.assumed
    costs = [cost for cost in top.closed or top.running if cost != 0]
    if top.closed is None and equation.costs.per_claim != 0 and not equation.costs.per_claim.has(x):
        costs.append(sp.S.One)
    if top.upper is not sp.oo or not costs:
        return True
    try:
        power = sp.Max(
            *(
                _power(cost.subs(t, 0) if equation.arrivals.period else cost, assumed)
                for cost in costs
            )
        )
        (rate, speed), (risk, spread) = (
            leading(
                top.drift
                - (mean_outflow(equation) if top.is_constant and equation.is_undiscounted else 0)
            ),
            leading(top.variance),
        )
    except Unsupported:
        return False
    if equation.is_undiscounted and (direction := trend(equation)) != RETURNS:
        if (
            assumed.compare(
                power, sp.Max(speed, 0) - 1 if direction == ESCAPES else sp.S.NegativeOne, usual=-1
            )
            >= 0
        ):
            raise endless_cost(direction)
        return direction == ESCAPES or power is -sp.oo
    if assumed.compare(power) <= 0 or (speed < 1 and spread < 2):
        return power is not sp.oo
    if speed > 1 or spread > 2:
        return False
    rate, risk = rate if speed == 1 else 0, risk if spread == 2 else 0
    if power is sp.oo:
        if risk == 0 and assumed.compare(rate) < 0:
            return False
    elif assumed.compare(equation.discount, rate * power + risk * power * (power - 1) / 2) > 0:
        return True
    raise Divergent(
        "the surplus grows exponentially, and the cost with it faster than the discount; raise the discount"
    )


def _envelope(cost: sp.Expr) -> sp.Expr:
    """Return a cost of the same size for large x, without the waves and steps on which SymPy's limits stall."""
    waves = (sp.sin, sp.cos, sp.Mod, sp.frac)
    cost = cost.replace(sp.sinc, lambda angle: sp.sin(angle) / angle)
    endless = [wave for wave in cost.atoms(*waves) if _is_unbounded(wave.args[0])]
    # Unrelated constants stand in for them, so that none cancels another.
    cost = cost.xreplace(
        {wave: sp.Rational(1, sp.prime(k + 5)) for k, wave in enumerate(sorted(endless, key=str))}
    )
    for step in cost.atoms(sp.floor, sp.ceiling):
        if _is_unbounded(step.args[0]):
            cost = cost.xreplace({step: step.args[0] + sp.Rational(1, 7)})
    return cost


def _is_unbounded(argument: sp.Expr) -> bool:
    return bool(argument.has(x) and leading(_envelope(argument))[1].is_extended_positive)


def _power(cost: sp.Expr, assumed: Assumptions) -> sp.Expr:
    if (terms := ExpPoly.parse(cost, x)) is None:
        return leading(_envelope(cost))[1]
    signs = ((assumed.compare(real_part(rate), usual=-1), k) for rate, k, _ in terms)
    return sp.Max(-sp.oo, *(sign * sp.oo if sign else k for sign, k in signs))
