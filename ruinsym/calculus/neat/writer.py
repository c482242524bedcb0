"""The shortest of the forms in which a person would write an expression."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache

import sympy as sp

from ...foundation.printing import Notation
from ...foundation.variables import s, x
from ..named import Named, plain
from ..polynomials import Roots
from ..tidying import merged_exponentials
from .factors import Factors, common_denominator, shared_factors
from .length import length
from .letters import Letters, is_letter
from .shapes import by_shape

#: A longer expression is of no use to a reader in any form, and would be slow to factor.
_LONGEST = 1500
#: A greater denominator is that of a long decimal.
_LONGEST_DENOMINATOR = 10**6
#: A polynomial of more terms is not searched for the grouping that is shortest.
_MOST_REGROUPED = 14
#: Its terms are grouped by each of this many of its most frequent symbols in turn.
_GROUPINGS = 3
#: A sum of more terms is only tried as it is, and with its common factor in front.
_MOST_COMPARED = 6

#: An argument in x is shown as a rate times a distance, unless it is shorter than this as it is.
_SHORT_ARGUMENT = 5
_SLASH_BRACKETS = 4

#: A term of a sum: its amplitude, and the function of x that goes with it.
_Term = tuple[Factors, sp.Expr]


class Neat:
    """Writes expressions for one page.

    Parameters
    ----------
    positive
        What is assumed to be positive. A factor is turned so that it is.
    identities
        Substitutions that change no value, and are made where they shorten a formula.
    """

    def __init__(
        self,
        positive: Iterable[sp.Expr] = (),
        identities: Sequence[Mapping[sp.Expr, sp.Expr]] = (),
    ) -> None:
        self._letters = Letters(self._inside)
        self._identities = [self._in_letters(each) for each in identities]
        self._sums: dict[sp.Expr, sp.Expr] = {}
        self._signs: dict[sp.Expr, int] = {}
        # The search meets the same parts again and again.
        self._whole = cache(self._as_argument)
        self._group = cache(self._as_group)
        for margin in positive:
            self._learn_sign(margin)

    def _in_letters(self, identity: Mapping[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
        hidden = self._letters.hidden
        return {hidden(old): hidden(new) for old, new in identity.items()}

    def _learn_sign(self, margin: sp.Expr) -> None:
        factors = self._factors(margin)
        sums = [base for base in factors.powers if base.is_Add and _has_both_signs(base)]
        if len(sums) == 1:
            self._signs[sums[0]] = int(sp.sign(factors.number))

    def _factors(self, expr: sp.Expr) -> Factors:
        return Factors.of(self._letters.hidden(plain(expr)))

    # What is asked

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        """Return the form that reads best."""
        expr = plain(expr)
        if expr.is_Atom or isinstance(expr, Named) or _has_decimal_logarithms(expr):
            return expr
        if length(expr) > _LONGEST or (expr.has(sp.oo) and not expr.has(sp.Integral, sp.Sum)):
            return merged_exponentials(expr)
        return self.sum_of(by_shape(expr))

    def sum_of(self, amplitudes: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
        """Return Σ amplitude · shape."""
        terms = [(self._shortened(self._factors(a)), shape) for shape, a in amplitudes.items()]
        terms = [term for term in terms if term[0].number != 0]
        return self._gathered(terms) if terms else sp.S.Zero

    def as_product(self, expr: sp.Expr) -> sp.Expr:
        """Return an expression in its factors, and not as a sum of functions of x."""
        if _has_decimal_logarithms(expr):
            return expr
        return self._product(self._factors(expr), is_alone=True)

    def factored(self, expr: sp.Expr) -> sp.Expr:
        """Return a rational function of the parts in lowest terms, for further algebra."""
        return self._factors(expr).expr.xreplace(self._letters.parts)

    def common_factor(self, amplitudes: Sequence[sp.Expr]) -> sp.Expr:
        """Return the constant without which all are polynomials, and the first is positive."""
        terms = [self._factors(amplitude) for amplitude in amplitudes if amplitude != 0]
        common = common_denominator(terms)
        factor = self._sign(terms[0].times(common, -1)) * common.expr.xreplace(self._letters.parts)
        return factor.as_independent(x, as_Add=False)[0]

    def _inside(self, part: sp.Expr) -> sp.Expr:
        """Return a function with neat arguments."""
        if isinstance(part, sp.Integral | sp.Sum):
            return part.func(self._whole(part.function), *part.limits)
        if part.is_Pow:
            return sp.Pow(self._whole(part.base), part.exp, evaluate=False)
        if not part.is_Function or isinstance(part, Notation) or hasattr(part, "definition"):
            return part
        if not all(isinstance(argument, sp.Expr) for argument in part.args):
            return part
        return part.func(*map(self._whole, part.args))

    def _as_argument(self, expr: sp.Expr) -> sp.Expr:
        """Return an argument or an exponent, in which a quotient is as good as a product."""
        if expr.is_Atom or isinstance(expr, Named) or length(expr) > _LONGEST:
            return expr
        hidden = self._letters.hidden(expr)
        variable = _leading_variable(expr)
        product = self._product(Factors.of(hidden), is_alone=variable is None)
        if variable is not None:
            product = _with_bare_variable(product, variable)
            if _is_rate_times_distance(product, variable):
                return min(product, expr, key=length) if length(expr) < _SHORT_ARGUMENT else product
            constant, varying = expr.as_independent(variable, as_Add=True)
            if constant != 0 and varying != 0 and variable == x:
                return self._whole(varying) + self._whole(constant)
        forms = [product]
        if not any(power.base.is_Add for power in hidden.atoms(sp.Pow)):
            expanded = sp.expand(hidden)
            forms += [self._sum(expanded)] if expanded.is_Add else []
        elif hidden.is_Add:
            forms.append(self._by_denominator(hidden))
        if not expr.atoms(sp.Function, sp.Integral) - expr.atoms(Named):
            forms.append(expr)
        return min(forms, key=_length_on_one_level)

    def _by_denominator(self, total: sp.Expr) -> sp.Expr:
        groups = defaultdict(list)
        for term in total.args:
            below = Factors.of(term).powers.items()
            groups[frozenset(base for base, n in below if n < 0 and base.is_Add)].append(term)
        parts = [
            self._product(Factors.of(sp.Add(*terms)))
            if below
            else self._sum(sp.expand(sp.Add(*terms)))
            for below, terms in groups.items()
        ]
        return sp.Add(*parts)

    # Sums of functions of x

    def _gathered(self, terms: list[_Term], outer: sp.Expr = sp.S.One) -> sp.Expr:
        """Return a sum, times an `outer` exponential."""
        if len(terms) == 1:
            amplitude, shape = terms[0]
            return self._product(amplitude, outer * shape, is_alone=True)
        by_growth = defaultdict(list)
        for amplitude, shape in terms:
            growth = sp.Mul(*(each for each in sp.Mul.make_args(shape) if isinstance(each, sp.exp)))
            by_growth[growth].append((amplitude, shape / growth))
        if any(growth != 1 and len(own) > 1 for growth, own in by_growth.items()):
            return sp.Add(*(self._gathered(own, growth) for growth, own in by_growth.items()))

        amplitudes = [amplitude for amplitude, _ in terms]
        constants = [term for term in terms if term[1] == 1]
        commons = [shared_factors(amplitudes)]
        if len(terms) <= _MOST_COMPARED:
            commons += [common_denominator(amplitudes), *(amplitude for amplitude, _ in constants)]

        forms = [outer * sp.Add(*(self._product(*term) for term in terms))]
        # Exponentials of parameters may stay inside, where they merge with those of x.
        commons += [each.without(self._letters.powers) for each in commons if self._has_power(each)]
        for common in commons:
            if common.powers or abs(common.number) != 1:
                upright = common if self._sign(common) > 0 else common.negated()
                forms += [
                    self._drawn_out(each, terms, outer) for each in (upright, upright.negated())
                ]
        if constants and len(terms) > 2:
            varying = self._gathered([term for term in terms if term[1] != 1])
            forms.append(outer * (self._product(*constants[0]) + varying))
        return min(forms, key=length)

    def _drawn_out(self, common: Factors, terms: list[_Term], outer: sp.Expr) -> sp.Expr:
        inside = [self._product(amplitude.times(common, -1), shape) for amplitude, shape in terms]
        return self._product(common, outer * sp.Add(*inside), is_alone=True)

    def _has_power(self, factors: Factors) -> bool:
        return not self._letters.powers.keys().isdisjoint(factors.powers)

    def _sign(self, factors: Factors) -> int:
        """Return the sign in front of a product whose sums are all upright."""
        turns = [self._upright(base) ** n for base, n in factors.powers.items() if base.is_Add]
        return int(sp.sign(factors.number) * sp.Mul(*turns))

    # Products

    def _shortened(self, factors: Factors) -> Factors:
        """Use the identities and the equations of the roots, wherever that is shorter."""
        for identity in self._identities:
            if factors.expr.has(*identity):
                factors = self._shorter(factors, Factors.of(factors.expr.xreplace(identity)))
        for base in [base for base in factors.powers if base.is_Add]:
            for equal in self._equal_sums(base):
                if base in factors.powers:
                    other = factors.without([base]).times(Factors.of(equal), factors.powers[base])
                    factors = self._shorter(factors, other)
        return factors

    def _shorter(self, first: Factors, second: Factors) -> Factors:
        return min(first, second, key=lambda each: length(self._product(each)))

    def _equal_sums(self, total: sp.Expr) -> Iterator[sp.Expr]:
        if len(total.args) > _MOST_REGROUPED:
            return
        by_identities = [total.xreplace(each) for each in self._identities if total.has(*each)]
        yield from by_identities
        for form in (total, *by_identities):
            yield from self._by_root(form)

    def _by_root(self, total: sp.Expr) -> Iterator[sp.Expr]:
        """Yield what the equation of the only root in a sum makes of it."""
        letters = total.free_symbols
        roots = [each for each in letters if _is_root(self._letters.parts.get(each))]
        if len(roots) == 1 and not any(map(self._letters.is_function, letters)):
            for parameter, value in _solved_for_parameters(self._letters.parts[roots[0]]):
                if parameter in letters:
                    yield total.xreplace({parameter: self._letters.hidden(value)})
            yield from self._by_vieta(total, roots[0])

    def _by_vieta(self, total: sp.Expr, letter: sp.Symbol) -> Iterator[sp.Expr]:
        """Times the same in the other root of a quadratic, a linear form is free of both."""
        root = self._letters.parts[letter]
        slope = total.diff(letter)
        if len(root.definition.labels) != 2 or slope.has(letter):
            return
        (other,) = {root.applied(name) for name in root.definition.names} - {root}
        if other in self._letters.parts.values():
            zero = letter - total / slope
            norm = slope**2 * root.applied(root.definition.polynomial / root.definition.terms[-1])
            conjugate = total.xreplace({letter: self._letters.hidden(other)})
            yield self._letters.hidden(norm).xreplace({s: zero}) / conjugate

    def _product(
        self, factors: Factors, shape: sp.Expr = sp.S.One, is_alone: bool = False
    ) -> sp.Expr:
        """Return a product. If it `is_alone`, and so no term of a sum, it avoids a minus sign."""
        forms = [self._written(factors, shape, is_alone)]
        for base, power in factors.powers.items():
            if base.is_Add and abs(power) == 1:
                for taken in self._might_join(base, factors):
                    unit = sp.Mul(*(each ** (factors.powers[each] * power) for each in taken))
                    joined = sp.expand(base * unit)
                    self._signs.setdefault(joined, self._upright(base))
                    rest = factors.without([base, *taken])
                    other = Factors(rest.number, rest.powers | {joined: power})
                    forms.append(self._written(other, shape, is_alone))
        return min(forms, key=length)

    def _might_join(self, total: sp.Expr, factors: Factors) -> Iterator[list[sp.Expr]]:
        """Yield letters that may be multiplied into a sum: its exponentials, or its divisors."""
        own = [each for each in factors.powers if each.is_Symbol and total.has(each)]
        exponentials = [each for each in own if each in self._letters.powers]
        divisors = [each for each in own if factors.powers[each] < 0 < factors.powers[total]]
        divisors = [each for each in divisors if not self._letters.is_function(each)]
        yield from filter(None, [exponentials, divisors if len(total.args) == 2 else []])

    def _written(self, factors: Factors, shape: sp.Expr, is_alone: bool) -> sp.Expr:
        number = factors.number
        turns = {base: self._upright(base) for base in factors.powers if base.is_Add}
        for base, turn in turns.items():
            number *= turn ** abs(factors.powers[base])
        odd = [base for base in turns if factors.powers[base] % 2 and _has_both_signs(base)]
        forms = [self._turned(factors, shape, number, turns)]
        if is_alone and number < 0 and odd:
            least_sure = min(odd, key=lambda base: (self._is_sure(base), factors.powers[base] < 0))
            other_way = turns | {least_sure: -turns[least_sure]}
            forms.insert(0, self._turned(factors, shape, -number, other_way))
        return min(forms, key=length)

    def _turned(
        self, factors: Factors, shape: sp.Expr, number: sp.Expr, turns: Mapping[sp.Expr, int]
    ) -> sp.Expr:
        """Return the product that has this number in front, and its sums with these signs."""
        written = [self._sum(turn * base) ** factors.powers[base] for base, turn in turns.items()]
        monomial = self._monomial(factors.without(turns).powers, shape)
        rest = sp.Mul(*written, *monomial)
        if rest.is_Add and number != 1:
            return min(sp.Mul(number, rest, evaluate=False), number * rest, key=length)
        return number * rest

    def _monomial(self, powers: Mapping[sp.Expr, int], shape: sp.Expr) -> list[sp.Expr]:
        """Return letters and a shape as factors, with all powers of one base merged."""
        exponents: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        factors = []
        for factor in sp.Mul.make_args(shape):
            if isinstance(factor, sp.exp):
                exponents[sp.E] += factor.exp
            elif factor.is_Add or factor == 1:
                factors.append(factor)
            else:
                factors.append(self._inside(factor))
        for letter, power in powers.items():
            if letter in self._letters.powers:
                base, exponent = self._letters.powers[letter]
                exponents[base] += power * exponent
            else:
                factors.append(self._letters.parts.get(letter, letter) ** power)
        for base, exponent in exponents.items():
            if base.is_Symbol and base in powers:
                factors.remove(base ** powers[base])
                exponent += powers[base]
            factors.append(sp.Pow(self._whole(base), self._whole(exponent)))
        return factors

    # Polynomials

    def _upright(self, total: sp.Expr) -> int:
        """Return the sign with which a sum is written: positive as far as can be told."""
        if not _has_both_signs(total):
            return -1 if total.args[0].could_extract_minus_sign() else 1
        if total in self._signs:
            return self._signs[total]
        variable = _leading_variable(total)
        if (
            variable is not None
            and len(total.args) == 2
            and {variable, -variable} & set(total.args)
        ):
            return 1 if variable in total.args else -1
        likely = {letter: self._letters.typical(letter) for letter in total.free_symbols}
        by_value = total.xreplace(likely)
        as_written = sum(sp.sign(term.as_coeff_Mul()[0]) for term in total.args)
        simplest, _ = min(total.args, key=_size_and_name).as_coeff_Mul()
        return int(sp.sign(by_value or as_written or simplest))

    def _balance(self, total: sp.Expr) -> int:
        """Return how many more terms are likely to be positive than negative."""
        likely = {letter: self._letters.typical(letter) for letter in total.free_symbols}
        return int(sum(sp.sign(term.xreplace(likely)) for term in total.args))

    def _is_sure(self, total: sp.Expr) -> bool:
        return total in self._signs or abs(self._balance(total)) == len(total.args)

    def _sum(self, total: sp.Expr) -> sp.Expr:
        """Return an expanded sum of letters in the grouping that is shortest."""
        if total not in self._sums:
            self._sums[total] = min(self._groupings(total), key=length)
        return self._sums[total]

    def _groupings(self, total: sp.Expr) -> Iterator[sp.Expr]:
        terms = sp.Add.make_args(total)
        functions = list(filter(self._letters.is_function, total.free_symbols))
        by_function = defaultdict(list)
        for term in terms:
            by_function[term.as_independent(*functions, as_Add=False)[1]].append(term)
        if 1 < len(by_function) < len(terms):
            yield sp.Add(*(self._group(*group) for group in by_function.values()))
        yield sp.Add(*(self._group(term) for term in terms))
        is_in_powers = any(power.base in (x, s) for power in total.atoms(sp.Pow))
        if is_in_powers or not 2 < len(terms) <= _MOST_REGROUPED:
            return
        counts = Counter(each for term in terms for each in sp.ordered(term.free_symbols))
        for letter, count in counts.most_common(_GROUPINGS):
            if 1 < count < len(terms):
                holding = [term for term in terms if term.has(letter)]
                others = [term for term in terms if not term.has(letter)]
                yield self._group(*holding) + self._group(*others)

    def _as_group(self, *terms: sp.Expr) -> sp.Expr:
        """Return some terms of a sum as a product, or as they are if they share nothing."""
        total = sp.Add(*terms)
        factors = Factors.of(total)
        if len(terms) > 1 and list(factors.powers.values()) == [1]:
            return self._sum(total)
        return self._product(factors)


def _has_decimal_logarithms(expr: sp.Expr) -> bool:
    """SymPy would turn e^(p/q log n) into a q-th root of n^p, and not come back."""
    numbers = expr.atoms(sp.Rational) if expr.has(sp.log) else ()
    return any(number.q > _LONGEST_DENOMINATOR for number in numbers)


def _has_both_signs(total: sp.Expr) -> bool:
    return len({term.could_extract_minus_sign() for term in total.args}) > 1


def _leading_variable(expr: sp.Expr) -> sp.Symbol | None:
    """Return x, or else the variable of the integral that an expression stands in."""
    if expr.has(x):
        return x
    bound = [each for each in expr.free_symbols if each.is_Dummy and not is_letter(each)]
    return bound[0] if len(bound) == 1 else None


def _with_bare_variable(product: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Write ρ (2x - 3) / 2 as ρ (x - 3/2)."""
    rate, distance = product.as_independent(variable, as_Add=False)
    slope = distance.diff(variable)
    if not (distance.is_Add and slope.is_Rational and abs(slope) > 1) or rate.is_Rational:
        return product
    return (rate * slope) * (distance / slope)


def _is_rate_times_distance(product: sp.Expr, variable: sp.Symbol) -> bool:
    factors = sp.Mul.make_args(product)
    sums = [factor for factor in factors if factor.is_Add and factor.has(variable)]
    return all(len(total.args) == 2 and variable in total.args for total in sums)


def _length_on_one_level(expr: sp.Expr) -> int:
    """With a slash for its fraction line, a sum needs brackets."""
    top, bottom = sp.fraction(expr)
    return length(expr) + _SLASH_BRACKETS * (bottom != 1 and top.as_coeff_Mul()[1].is_Add)


def _size_and_name(term: sp.Expr) -> tuple[int, object]:
    _, letters = term.as_coeff_Mul()
    return len(letters.free_symbols), sp.default_sort_key(letters)


def _is_root(part: sp.Expr | None) -> bool:
    return isinstance(part, Named) and isinstance(part.definition, Roots)


@lru_cache(maxsize=256)
def _solved_for_parameters(root: Named) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Return each parameter in which a root's equation is linear, in terms of the root."""
    assert isinstance(root.definition, Roots)
    polynomial = root.applied(root.definition.polynomial)
    found = []
    for parameter in sp.ordered(polynomial.free_symbols - {s}):
        slope = polynomial.diff(parameter)
        if not slope.has(parameter) and not polynomial.has(sp.Function, sp.Integral):
            value = -polynomial.xreplace({parameter: 0}) / slope
            found.append((parameter, value.xreplace({s: root})))
    return found


def neat(expr: sp.Expr, positive: Iterable[sp.Expr] = ()) -> sp.Expr:
    """Return an equal expression with common factors out, and like terms and exponentials merged.

    >>> a, b = rs.symbols("a b")
    >>> neat(a * sp.exp(-a * x) / (a - b) + b * sp.exp(-b * x) / (b - a))
    (a*exp(-a*x) - b*exp(-b*x))/(a - b)
    """
    return Neat(positive)(expr)
