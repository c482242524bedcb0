"""The operator calculus of ruin theory: I, D, the Dickson-Hipp operator, and convolution."""

from collections.abc import Iterable, Mapping
from typing import Protocol, runtime_checkable

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanAtom

from ..foundation import limits
from ..foundation.arguments import expression, shown, whole
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import VARIABLES, s, x
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly
from .factoring import factorise
from .operator_letters import Convolution, Differentiation, Multiplication, TailIntegration
from .operator_styles import LatexStyle, Style, TextStyle
from .operator_words import Word, WordSum, reduced, word_order
from .polynomials import coefficients
from .provided import conditional, unwrapped
from .under_integrals import IntegralSum

_D = Differentiation()


class Operator:
    """A linear operator on functions of x.

    Operators add, compose with ``*``, compare with ``==``, and are called. A function of x stands
    for multiplication by it, so ``D * x`` is an operator and ``D(x)`` is 1. Products are reduced by
    the product rule and by lemmas 1.1.1 to 1.1.4 of Feng (2008).

    Examples
    --------
    >>> s, beta = rs.symbols("s beta")
    >>> (s * rs.I - rs.D) * rs.DicksonHipp(s) == rs.I
    True
    >>> rs.D * x
    I + x*D
    >>> rs.ExpConvolution(beta)(1)
    1/beta - exp(-beta*x)/beta
    """

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to this class

    def __init__(
        self, terms: Iterable[tuple[sp.Expr, Word]], factors: tuple["Operator", ...] = ()
    ) -> None:
        #: The coefficient of each word of the normal form.
        self._terms = _normal_form(terms)
        #: If there are any, the operator is shown as their product.
        self._factors = factors

    def _summands(self) -> WordSum:
        return [(coefficient, word) for word, coefficient in self._terms.items()]

    def __add__(self, other: object) -> "Operator":
        return Operator(self._summands() + _operator(other)._summands())

    __radd__ = __add__

    def __neg__(self) -> "Operator":
        return Operator((-coefficient, word) for coefficient, word in self._summands())

    def __sub__(self, other: object) -> "Operator":
        return self + -_operator(other)

    def __rsub__(self, other: object) -> "Operator":
        return -self + other

    def __mul__(self, other: object) -> "Operator":
        right = _operator(other)
        terms = []
        for left_word, a in self._terms.items():
            for right_word, b in right._terms.items():
                terms.append((a, (*left_word, Multiplication(b), *right_word)))
        factors = self._as_factors() + right._as_factors()
        if all(factor._is_differential_sum() for factor in factors):
            return Operator(terms, factors)
        return Operator(terms)

    def _as_factors(self) -> tuple["Operator", ...]:
        return self._factors or (self,)

    def _is_differential_sum(self) -> bool:
        """Whether this is a sum of several powers of D. A product of such is shown unexpanded."""
        return len(self._terms) > 1 and all(set(word) <= {_D} for word in self._terms)

    def __rmul__(self, other: object) -> "Operator":
        return _operator(other) * self

    def __truediv__(self, other: object) -> "Operator":
        divisor = expression("the divisor", other, VARIABLES.values())
        return _operator(1 / divisor) * self

    def __pow__(self, exponent: object) -> "Operator":
        count = whole("the exponent of an operator", exponent, least=0)
        limits.within("the exponent of an operator", count, limits.LAW_ORDER, "use a lower one")
        return _composed([self] * count)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, bool) or not isinstance(other, Operator | int | float | sp.Expr):
            return False
        difference = self - other
        return all(sp.simplify(coefficient) == 0 for coefficient in difference._terms.values())

    def __hash__(self) -> int:
        # Equality simplifies the coefficients, so equal operators need not be written alike.
        return hash(Operator)

    def __call__(self, function: object) -> sp.Basic:
        """Apply the operator to an expression in x, or to both sides of an ``Eq``.

        Integrals of undefined functions that the operator inverts are removed, with their boundary
        terms. Piecewise exponential polynomials are integrated in closed form. If that takes an
        order of symbols, or an integral's being finite, the result carries the condition.

        Examples
        --------
        >>> m = sp.Function("m")
        >>> convolved = sp.Integral(m(x - y) * sp.exp(-2 * y), (y, 0, x))
        >>> (2 * rs.I + rs.D)(sp.Eq(m(x), 1 + convolved))
        Eq(2*m(x) + Derivative(m(x), x), m(x) + 2)
        """
        _check_operand(function)
        if isinstance(function, sp.Eq):
            return sp.Eq(*map(self._image, function.args), evaluate=False)
        return self._image(function)

    def _image(self, function: object) -> sp.Expr:
        assumed = Assumptions()
        formula = unwrapped(expression("function", function, VARIABLES.values()), assumed)
        given = IntegralSum(formula) if formula.has(AppliedUndef) else None
        if given is not None:
            formula = given.expr
        total = sp.S.Zero
        for word, coefficient in self._terms.items():
            image = formula
            for letter in reversed(word):
                image = letter.applied(image, assumed)
            total += coefficient * image
        terms = ExpPoly.parse(total, x) if given is None else None
        if given is not None:
            total = given.tidied(total)
        elif terms is not None:
            total = ExpPoly((r, k, factorise(a)) for r, k, a in terms).at(x)
        return conditional(total, assumed.inequalities)

    def expand(self) -> "Operator":
        """Return the same operator, shown as a sum and not as a product."""
        return Operator(self._summands())

    def latex(self) -> str:
        """Return LaTeX for math mode."""
        return self._written(LatexStyle())

    def __repr__(self) -> str:
        return self._written(TextStyle())

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"

    def _written(self, style: Style) -> str:
        if not self._factors:
            return style.sum(self._terms)
        return style.product(style.bracketed(factor._written(style)) for factor in self._factors)


def _check_operand(function: object) -> None:
    """Refuse what only seems to be a function of x, or an equation between two."""
    if isinstance(function, bool | BooleanAtom):
        raise ModelError(
            f"function is {function}, to which SymPy has reduced an Eq; "
            "write it with evaluate=False, or as an expression equal to zero"
        )
    if not isinstance(function, sp.Basic) or not function.has(AppliedUndef):
        return
    if not isinstance(function, sp.Expr | sp.Eq):
        raise ModelError(f"function must be an expression or an Eq, got {shown(function)}")
    has_x = any(symbol.name == x.name for symbol in function.free_symbols)
    if not has_x and (isinstance(function, sp.Eq) or function.has(sp.Derivative, sp.Integral)):
        raise ModelError(
            f"operators act in x, and {shown(function)} does not depend on it; "
            "write it in rs.x, or rename its variable with subs"
        )


def _normal_form(terms: Iterable[tuple[sp.Expr, Word]]) -> dict[Word, sp.Expr]:
    """Reduce a sum of words, and return its nonzero coefficients in the order of the page."""
    totals: dict[Word, sp.Expr] = {}
    for coefficient, word in terms:
        for factor, simple_word in reduced(word):
            totals[simple_word] = totals.get(simple_word, sp.S.Zero) + coefficient * factor
    normal = {}
    for word in sorted(totals, key=word_order):
        coefficient = _factored_or_expanded(totals[word])
        if coefficient != 0:
            normal[word] = coefficient
    return normal


def _factored_or_expanded(coefficient: sp.Expr) -> sp.Expr:
    if coefficient.is_Number:
        return coefficient
    return min(factorise(coefficient), sp.expand(coefficient), key=sp.count_ops)


def _operator(value: object) -> Operator:
    """Return an operator as it is, and a function as multiplication by it."""
    if isinstance(value, Operator):
        return value
    factor = expression("an operator's term", value, VARIABLES.values())
    return Operator([(factor, ())])


def _composed(operators: list[Operator]) -> Operator:
    if not operators:
        return I
    # Starting from I would lose the factors, by which the product is shown.
    product, *others = operators
    for operator in others:
        product = product * operator
    return product


I = Operator([(sp.S.One, ())])
D = Operator([(sp.S.One, (_D,))])


def DicksonHipp(s: object) -> Operator:
    """Return the Dickson-Hipp operator, f ↦ ∫ₓ^∞ e^(-s(v - x)) f(v) dv.

    It is a right inverse of sI - D.

    Examples
    --------
    >>> rs.DicksonHipp(2)(sp.exp(-x))
    exp(-x)/3
    """
    letter = TailIntegration(_rate(s))
    return Operator([(sp.S.One, (letter,))])


def ExpConvolution(s: object) -> Operator:
    """Return the exponential convolution operator, f ↦ ∫₀ˣ e^(-s(x - v)) f(v) dv.

    It is a right inverse of sI + D.
    """
    letter = Convolution(_rate(s))
    return Operator([(sp.S.One, (letter,))])


def _rate(value: object) -> sp.Expr:
    """Check a rate. Unlike other arguments it may be an exact complex number, as roots are."""
    if isinstance(value, sp.Expr) and value.is_number and value.is_finite:
        is_exact_complex = not value.is_real and not value.has(sp.Float)
        if is_exact_complex:
            return value
    return expression("s", value)


def of_polynomials(factors: Mapping[sp.Expr, int]) -> Operator:
    """Return ∏ p(D)^power, for polynomials p in s."""
    powers = []
    for polynomial, power in factors.items():
        terms = [(term, (_D,) * order) for order, term in enumerate(coefficients(polynomial))]
        powers.append(Operator(terms) ** power)
    return _composed(powers)


@runtime_checkable
class _Annihilated(Protocol):
    """What knows its own annihilator: a law, which this package may not import."""

    def annihilator(self) -> Operator: ...


def annihilator(target: object, unknown: object = None) -> Operator:
    """Return the monic differential operator of lowest order that sends a function to zero.

    For a law, the function is its density. For an equation, it is the operator that removes every
    integral of the `unknown`: βI + D for each rate of a convolution, and sI - D for each rate of an
    integral upward.

    Parameters
    ----------
    target
        An exponential polynomial in ``rs.x`` (sines and cosines included), or a law with a rational
        transform; or an ``Eq`` or an expression with integrals.
    unknown
        For an equation, its function, such as ``m(x)``, or a list of them.

    Examples
    --------
    >>> rs.annihilator(rs.Erlang(2, 3))
    (3*I + D)**2
    >>> rs.annihilator(sp.sin(2 * x))
    4*I + D**2
    >>> m = sp.Function("m")
    >>> rs.annihilator(m(x) - sp.Integral(m(x + y) * sp.exp(-3 * y), (y, 0, sp.oo)), m(x))
    3*I - D
    """
    if unknown is not None:
        return of_polynomials(_factors_for_integrals(target, unknown))
    if isinstance(target, sp.Basic) and any(call.has(x) for call in target.atoms(AppliedUndef)):
        raise Unsupported(
            f"{shown(target)} holds an undefined function; name it, as in annihilator(target, m(x))"
        )
    if isinstance(target, _Annihilated):
        return target.annihilator()
    function = expression("target", target, VARIABLES.values())
    used = [variable for variable in VARIABLES.values() if function.has(variable)]
    if len(used) > 1 and x not in used:
        raise ModelError(f"target must be a function of x, got {shown(target)}")
    variable = used[0] if used else x
    terms = ExpPoly.parse(function, variable)
    if terms is None:
        raise Unsupported(
            f"{shown(function)} is not an exponential polynomial; "
            "only sums of a·x^k·e^(rx) have an annihilator"
        )
    return of_polynomials(terms.real_factors())


def _factors_for_integrals(target: object, unknown: object) -> dict[sp.Expr, int]:
    """Return the factors that send the kernel of each integral of the unknowns to zero."""
    given = unknown if isinstance(unknown, list | tuple) else [unknown]
    functions = [each.func for each in given if isinstance(each, AppliedUndef)]
    if not functions or len(functions) < len(given):
        raise ModelError(f"unknown must be a function such as m(x), got {shown(unknown)}")
    _check_operand(target)
    left, right = target.args if isinstance(target, sp.Eq) else (target, 0)
    total = expression("target", left, VARIABLES.values())
    total -= expression("target", right, VARIABLES.values())
    if not total.has(*functions):
        raise ModelError(f"target does not hold the unknown {shown(unknown)}")
    powers: dict[sp.Expr, int] = {}
    upward = set()
    for span, terms in IntegralSum(total).exponential_kernels(functions):
        for factor, power in terms.real_factors().items():
            powers[factor] = max(power, powers.get(factor, 0))
            if span.lower.has(x) and factor != s and not factor.diff(s).has(s):
                upward.add(factor)
    return {-factor if factor in upward else factor: power for factor, power in powers.items()}
