"""Sums of integrals of undefined functions, in the form in which an operator can cancel them.

Once the variable of each integral is the argument of its function, x is in the kernel and the
limits alone. Leibniz's rule then gives the boundary terms, and integrals of one function add up by
their kernels.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..foundation.arguments import shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import x
from ..numerics.balls import vanishes_everywhere
from ..numerics.kinks import KINKED
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly, decays
from .integrals import closed_integral, integral
from .tidying import merged_exponentials, tidy

#: The variable of every integral while they are compared.
_V = sp.Dummy("v", real=True)


class Span(NamedTuple):
    """The integral of a `function` of the common variable, times some kernel."""

    function: sp.Expr
    lower: sp.Expr
    upper: sp.Expr


class _Spelling(NamedTuple):
    """How an integral was written: the common variable is `slope` · `variable` + `offset`."""

    variable: sp.Symbol
    slope: sp.Expr = sp.S.One
    offset: sp.Expr = sp.S.Zero

    @property
    def point(self) -> sp.Expr:
        return self.slope * self.variable + self.offset

    def inverse(self, point: sp.Expr) -> sp.Expr:
        """Return the value of the variable at which the common one is `point`."""
        return (point - self.offset) / self.slope


class IntegralSum:
    """An expression as its `local` terms, and a kernel in x for each `Span`."""

    def __init__(self, expr: sp.Expr) -> None:
        self.local = sp.S.Zero
        self.kernels: dict[Span, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        self._spellings: dict[sp.Expr, _Spelling] = {}
        for factor, part in _by_integral(expr):
            if isinstance(part, sp.Integral) and len(part.limits[-1]) == 3:
                self._add_integral(factor, part)
            else:
                self.local += factor * part

    def _add_integral(self, factor: sp.Expr, whole: sp.Integral) -> None:
        variable, lower, upper = whole.limits[-1]
        for function, kernel in _by_function(_integrand(whole), variable).items():
            if function == 1:
                closed = closed_integral(kernel, variable, lower, upper, Assumptions())
                if closed is not None:
                    self.local += factor * closed
                    continue
            spelling = _spelling_for(function, kernel, variable)
            common = {variable: spelling.inverse(_V)}
            ends = [spelling.slope * end + spelling.offset for end in (lower, upper)]
            if spelling.slope.could_extract_minus_sign():
                ends.reverse()
            span = Span(_changed(function, common), *ends)
            self._spellings.setdefault(span.function, spelling)
            stretch = _modulus(spelling.slope)
            self.kernels[span] += factor * _changed(kernel, common) / stretch

    @property
    def expr(self) -> sp.Expr:
        """The sum, in which differentiation leaves the functions under the integrals alone."""
        for span, kernel in self.kernels.items():
            _refuse_moving_steps(span, kernel)
        terms = [
            integral(kernel * span.function, (_V, span.lower, span.upper))
            for span, kernel in self.kernels.items()
        ]
        return sp.Add(self.local, *terms)

    def tidied(self, image: sp.Expr) -> sp.Expr:
        """Return what was made of `expr`, with like terms merged and in the original spelling."""
        result = IntegralSum(image)
        result._integrate_by_parts()
        terms = [_collected(result.local)]
        for span, kernel in result.kernels.items():
            if not vanishes_everywhere(kernel):
                spelling = self._spellings.get(span.function) or result._spellings[span.function]
                terms.append(_written(span, kernel, spelling))
        return sp.Add(*terms)

    def exponential_kernels(
        self, functions: Sequence[type[AppliedUndef]]
    ) -> Iterator[tuple[Span, ExpPoly]]:
        """Yield the kernel of each integral of these functions, as an exponential polynomial."""
        for left in self.local.atoms(sp.Integral):
            if left.has(*functions):
                raise ModelError(f"target is not linear in the integral {shown(left)}")
        for span, kernel in self.kernels.items():
            if not span.function.has(*functions):
                continue
            terms = ExpPoly.parse(kernel, x)
            is_separable = terms is not None and not any(rate.has(_V) for rate in terms.orders())
            if terms is None or not is_separable or x in span.function.free_symbols:
                written = _written(span, kernel, self._spellings[span.function])
                raise Unsupported(
                    f"no differential operator removes {shown(written)}: its kernel is no "
                    "exponential polynomial in x. rs.idsolve takes other kernels too"
                )
            yield span, terms

    def _integrate_by_parts(self) -> None:
        """Remove the integrals of a function and its derivatives, if they are a total one."""
        families: dict[Span, dict[int, sp.Expr]] = defaultdict(dict)
        for span, kernel in self.kernels.items():
            function, order = _underived(span.function)
            families[span._replace(function=function)][order] = kernel
        for span, kernels in families.items():
            boundary = _boundary_terms(span, kernels)
            if boundary is None:
                continue
            self.local += boundary
            for order in kernels:
                del self.kernels[span._replace(function=span.function.diff(_V, order))]


def _by_integral(expr: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Yield (factor, part) for each term, multiplied out as far as it takes to free integrals."""
    if isinstance(expr, sp.Derivative) and expr.has(sp.Integral):
        evaluated = expr.expr.diff(*expr.variable_count)
        if evaluated != expr:
            yield from _by_integral(evaluated)
            return
    if expr.is_Add:
        for term in expr.args:
            yield from _by_integral(term)
        return
    holding = [factor for factor in sp.Mul.make_args(expr) if factor.has(sp.Integral)]
    if not expr.is_Mul or len(holding) != 1:
        yield sp.S.One, expr
        return
    others = sp.Mul(*(factor for factor in expr.args if not factor.has(sp.Integral)))
    for factor, part in _by_integral(holding[0]):
        yield others * factor, part


def _integrand(whole: sp.Integral) -> sp.Expr:
    """Return what the outermost variable runs through. SymPy flattens nested integrals."""
    inner = whole.limits[:-1]
    if not inner:
        return whole.function
    outside, inside = whole.function.as_independent(*(each[0] for each in inner), as_Add=False)
    return outside * whole.func(inside, *inner)


def _by_function(expr: sp.Expr, variable: sp.Symbol | None) -> dict[sp.Expr, sp.Expr]:
    """Return the factor of each product of undefined functions: of those of `variable`, or all."""

    def is_undefined(part: sp.Expr) -> bool:
        calls = part.atoms(AppliedUndef)
        if variable is None:
            return bool(calls)
        return bool(calls) and variable in part.free_symbols

    if not is_undefined(expr):
        return {sp.S.One: expr}
    if not (expr.is_Add or expr.is_Mul):
        return {expr: sp.S.One}
    parts = [_by_function(part, variable) for part in expr.args]
    if expr.is_Add:
        return _summed(term for part in parts for term in part.items())
    total = {sp.S.One: sp.S.One}
    for part in parts:
        total = _summed((f * g, a * b) for f, a in total.items() for g, b in part.items())
    return total


def _summed(terms: Iterator[tuple[sp.Expr, sp.Expr]]) -> dict[sp.Expr, sp.Expr]:
    total: dict[sp.Expr, sp.Expr] = {}
    for function, factor in terms:
        total[function] = total.get(function, sp.S.Zero) + factor
    return total


def _spelling_for(function: sp.Expr, kernel: sp.Expr, variable: sp.Symbol) -> _Spelling:
    """Return the change of variable that frees a function of x, or else none."""
    if x not in function.free_symbols or kernel.has(*KINKED):
        return _Spelling(variable)
    points = [point for call in function.atoms(AppliedUndef) for point in call.args]
    points += [point for inner in function.atoms(sp.Subs) for point in inner.point]
    points += [end for inner in function.atoms(sp.Integral) for end in inner.limits[-1][1:]]
    for point in sorted(points, key=sp.default_sort_key):
        slope = point.diff(variable)
        if slope == 0 or slope.has(variable, x) or not point.free_symbols <= function.free_symbols:
            continue
        spelling = _Spelling(variable, slope, point.xreplace({variable: 0}))
        if x not in _changed(function, {variable: spelling.inverse(_V)}).free_symbols:
            return spelling
    return _Spelling(variable)


def _modulus(slope: sp.Expr) -> sp.Expr:
    return -slope if slope.could_extract_minus_sign() else slope


def _changed(expr: sp.Expr, change: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Substitute, and write a derivative at a symbol as the derivative in that symbol."""
    chained = expr.replace(
        lambda part: isinstance(part, sp.Derivative) and not part.expr.has(sp.Integral),
        lambda part: part.doit(),
    )
    moved = chained.subs(change)
    calls = {call: call.func(*map(sp.expand, call.args)) for call in moved.atoms(AppliedUndef)}
    return moved.xreplace(calls).replace(sp.Subs, _at_point)


def _at_point(expr: sp.Expr, variables: sp.Tuple, point: sp.Tuple) -> sp.Expr:
    expanded = [sp.expand(each) for each in point]
    standing = sp.Subs(expr, variables, expanded)
    return standing.doit() if expanded in ([_V], [x]) else standing


def _refuse_moving_steps(span: Span, kernel: sp.Expr) -> None:
    """SymPy differentiates a Piecewise branch by branch, and so would lose a moving step."""
    for cases in (kernel * span.function).atoms(sp.Piecewise):
        if any(test.has(x) and test.has(_V) for _, test in cases.args):
            raise Unsupported(
                f"an operator cannot act on an integral of {shown(cases)}, "
                "whose cases move with x; give each case an integral of its own"
            )


def _underived(function: sp.Expr) -> tuple[sp.Expr, int]:
    if isinstance(function, sp.Derivative) and set(function.variables) == {_V}:
        return function.expr, int(function.derivative_count)
    return function, 0


def _boundary_terms(span: Span, kernels: dict[int, sp.Expr]) -> sp.Expr | None:
    """Return Σ ∫ kernels[k] f^(k), if integration by parts leaves no integral of it."""
    if max(kernels) == 0 or any(kernel.has(*KINKED) for kernel in kernels.values()):
        return None
    total = sp.S.Zero
    carried = sp.S.Zero
    for order in range(max(kernels), 0, -1):
        carried = kernels.get(order, sp.S.Zero) - carried.diff(_V)
        function = span.function.diff(_V, order - 1)
        at_lower = _at_end(carried, function, span.lower)
        at_upper = _at_end(carried, function, span.upper)
        if at_lower is None or at_upper is None:
            return None
        total += at_upper - at_lower
    return total if vanishes_everywhere(kernels.get(0, sp.S.Zero) - carried.diff(_V)) else None


def _at_end(kernel: sp.Expr, function: sp.Expr, end: sp.Expr) -> sp.Expr | None:
    """Return a boundary term. A decaying kernel leaves none at infinity, as the integrals exist."""
    if end.is_infinite and kernel.has(_V):
        terms = ExpPoly.parse(kernel.subs(_V, sp.sign(end) * _V), _V)
        if terms is not None and all(decays(rate, Assumptions()) for rate in terms.orders()):
            return sp.S.Zero
        return None
    return kernel.subs(_V, end) * function.subs(_V, end)


def _collected(local: sp.Expr) -> sp.Expr:
    """Return a sum with one term for each value or derivative of an undefined function."""
    terms = []
    for function, factor in _by_function(_changed(local, {}), None).items():
        if not vanishes_everywhere(factor):
            terms.append(_tidied(factor) * function)
    return sp.Add(*terms)


def _tidied(factor: sp.Expr) -> sp.Expr:
    if factor.has(sp.Integral, *KINKED):
        return factor
    expanded = merged_exponentials(sp.expand(factor))
    return tidy(sp.factor_terms(expanded))


def _written(span: Span, kernel: sp.Expr, spelling: _Spelling) -> sp.Expr:
    """Return an integral, with the factors that do not vary in front of it."""
    back = {_V: spelling.point}
    in_variable = _tidied(kernel.subs(back) * _modulus(spelling.slope))
    outside, inside = in_variable.as_independent(spelling.variable, as_Add=False)
    ends = [sp.expand(spelling.inverse(end)) for end in (span.lower, span.upper)]
    if spelling.slope.could_extract_minus_sign():
        ends.reverse()
    return outside * integral(inside * span.function.subs(back), (spelling.variable, *ends))
