"""Special functions in the form that tables and papers give them.

Values are computed from regularised functions, which do not overflow. A reader knows the others.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

import sympy as sp
from sympy.functions.special.bessel import AiryBase

from ...calculus.neat import length, neat
from ...calculus.special import GammaDensity, GammaP, GammaQ, ParabolicD, Power, Special
from ...calculus.tabled import LowerGamma, NormalCdf, UpperGamma
from ...foundation.variables import x
from ..meanings import Constant

#: An argument that is shown twice gets a name if it is longer than this.
_LONGEST_REPEATED = 8
#: A solution that is longer than this has names for the slope and the zero of its argument.
_LONGEST_WITH_LINE = 36


def standard(expr: sp.Expr) -> sp.Expr:
    """Return an expression with Γ(a, z) for Q(a, z) if a is symbolic, and Φ for erfc."""
    if not expr.has(Special, sp.erfc):
        return expr
    return expr.replace(lambda part: isinstance(part, Special | sp.erfc), _in_standard_form)


def _in_standard_form(function: sp.Expr) -> sp.Expr:
    if isinstance(function, sp.erfc):
        return 2 * NormalCdf(-sp.sqrt(2) * function.args[0])
    if not isinstance(function, GammaQ | GammaP | GammaDensity) or function.args[0].is_number:
        return function
    shape, point = function.args
    if isinstance(function, GammaDensity):
        return Power(shape - 1, point) * sp.exp(-point) / sp.gamma(shape)
    incomplete = UpperGamma if isinstance(function, GammaQ) else LowerGamma
    return incomplete(shape, point) / sp.gamma(shape)


def without_scaling(expr: sp.Expr) -> sp.Expr:
    """Take out of each logarithm the exponential that keeps its argument from overflowing."""

    def opened(argument: sp.Expr) -> sp.Expr:
        factors = sp.Mul.make_args(argument)
        growth = [factor for factor in factors if isinstance(factor, sp.exp)]
        rest = sp.Mul(*(factor for factor in factors if factor not in growth))
        base, power = rest.as_base_exp()
        logarithm = sp.log(base) / 2 if power is sp.S.Half else sp.log(rest)
        return sp.Add(*(factor.exp for factor in growth)) + logarithm

    return expr.replace(sp.log, opened)


def with_lower_gamma(expr: sp.Expr) -> sp.Expr:
    """Return an expression with each upper incomplete gamma function written by the lower one."""
    expr = expr.replace(UpperGamma, lambda a, z: sp.gamma(a) - LowerGamma(a, z))
    return expr.replace(GammaQ, lambda a, z: 1 - GammaP(a, z))


def parameter_names(functions: Iterable[tuple[sp.Expr, sp.Expr]]) -> dict[sp.Expr, Constant]:
    """Name the shape of a gamma function, and its argument at zero or where its layer begins."""
    shapes = set()
    offsets: dict[sp.Expr, set[sp.Expr]] = defaultdict(set)
    for function, lower in functions:
        for gamma in function.atoms(UpperGamma):
            shape, point = gamma.args
            shapes.add(shape)
            offsets[point] |= {sp.expand(point.xreplace({x: start})) for start in (0, lower)} - {0}
    shortest = {min(sp.ordered(each), key=length) for each in offsets.values() if each}
    return _numbered("a", sp.ordered(shapes)) | _numbered("v", sp.ordered(shortest))


def _numbered(letter: str, values: Iterable[sp.Expr]) -> dict[sp.Expr, Constant]:
    named = [value for value in values if value.free_symbols and not value.is_Atom]
    if len(named) == 1:
        return {named[0]: Constant(letter, neat(named[0]))}
    return {value: Constant(f"{letter}_{k}", neat(value)) for k, value in enumerate(named, 1)}


def with_parameter_names(expr: sp.Expr, names: dict[sp.Expr, Constant]) -> sp.Expr:
    """Put the `parameter_names` into the gamma functions of an expression."""

    def renamed(shape: sp.Expr, point: sp.Expr) -> sp.Expr:
        rests = {name: sp.factor_terms(sp.expand(point - value)) for value, name in names.items()}
        point = min([point, *(name + rest for name, rest in rests.items())], key=length)
        return UpperGamma(names.get(shape, shape), point)

    expr = expr.replace(sp.gamma, lambda shape: sp.gamma(names.get(shape, shape)))
    return expr.replace(UpperGamma, renamed)


def has_long_line(function: sp.Expr) -> bool:
    """Whether it holds one Airy or parabolic cylinder function, with a long symbolic argument."""
    arguments = [each.args[-1] for each in function.atoms(AiryBase, ParabolicD)]
    if len(arguments) != 1 or not arguments[0].free_symbols - {x} or function.has(sp.Integral):
        return False
    slope = arguments[0].diff(x)
    is_a_line = not slope.has(x) and bool(slope.is_positive or slope.is_negative)
    return is_a_line and length(neat(function)) > _LONGEST_WITH_LINE


def with_named_line(function: sp.Expr) -> sp.Expr:
    """Write the argument in a function that `has_long_line` as k (x - x₀), or with other signs."""
    if not has_long_line(function):
        return function
    (argument,) = (each.args[-1] for each in function.atoms(AiryBase, ParabolicD))
    slope = argument.diff(x)
    size = abs(slope)
    degree = 3 if function.has(AiryBase) else 2
    scale = Constant("k", sp.Pow(neat(size**degree), sp.Rational(1, degree), evaluate=False))
    offset = neat(argument.xreplace({x: 0}) / size)
    sign = -1 if offset.is_negative else 1
    shift = offset if offset.is_Atom else sign * Constant("x_0", sign * offset)
    line = scale * (sp.sign(slope) * x + shift)

    def with_square(exponent: sp.Expr) -> sp.Expr:
        share = sp.cancel(exponent.diff(x, 2) / (2 * slope**2))
        return sp.exp(share * line**2) * sp.exp(sp.expand(exponent - share * argument**2))

    function = sp.powsimp(function, combine="exp")
    return function.replace(sp.exp, with_square).xreplace({argument: line})


def identities_of(names: Iterable[Constant]) -> list[dict[sp.Expr, sp.Expr]]:
    """Return the ways to trade a name for its value, and a parameter in that for the name."""
    names = list(names)
    uses = Counter(symbol for name in names for symbol in name.value.free_symbols)
    eliminated: dict[sp.Expr, sp.Expr] = {}
    for name in names:
        own = [each for each in sp.ordered(name.value.free_symbols) if uses[each] == 1]
        for symbol in own[::-1]:
            rest = name.value / symbol
            if not rest.has(symbol):
                eliminated[symbol] = name / rest
                break
    return [*filter(None, [eliminated]), *({name: name.value} for name in names)]


def with_named_arguments(expr: sp.Expr) -> sp.Expr:
    """Name a long argument that several special functions share."""
    if expr.has(sp.Integral):
        return expr
    counts = Counter(function.args[-1] for function in expr.atoms(Special))
    long = [
        each for each, count in counts.items() if count > 1 and length(each) > _LONGEST_REPEATED
    ]
    names = _numbered("v", sp.ordered(long))

    def renamed(function: sp.Expr) -> sp.Expr:
        *parameters, point = function.args
        return function.func(*parameters, names.get(point, point))

    return expr.xreplace({function: renamed(function) for function in expr.atoms(Special)})
