"""The statements on a page, and what follows from them."""

import itertools
import re
from collections import defaultdict
from functools import cache, partial

import mpmath as mp
import numpy as np

from .formula import STANDARD, Scope, names_in, parsed, python_name
from .roots import Fraction, names_listed, real_roots, roots_meant

_DIGITS = 30
_TALBOT_NODES = 26
_ROOTS = re.compile(r"(.*?) (?:is|are) the (.*roots?.*) of ?(.*)")
_TRANSFORM = re.compile(r"Integral\((?:exp|E\*\*)\( ?- ?s\*x\)\*(\w+)\(x\), \(x, 0, oo\)\)")
_GENERATED = re.compile(r"Sum\((?:s\*\*\(?j\)?\*)?(\w+)\(k, j\)(?:\*s\*\*\(?j\)?)?, \(j, 0, oo\)\)")
_NULL_VECTOR = re.compile(r"(\w+)\(s\) != 0 solves (\w+)\(s\)[ *]\1\(s\) = 0 at each root")
_ORDER = "in order of rising real part: "
_GAUSS = np.polynomial.legendre.leggauss(14)


class Page:
    """The text of a solution, with values for the parameters and the undefined functions.

    With `is_rough`, integrals and transforms take few nodes, and give about six digits.
    """

    def __init__(self, text, given, is_rough=False):
        self.is_rough = is_rough
        self.known = {
            python_name(name): value if callable(value) else mp.mpf(str(value))
            for name, value in given.items()
        }
        self.cases = defaultdict(list)
        self.pending = {}
        self.transformed = set()
        #: The letters that stand for an expression in x.
        self.in_x = {}
        self.conditions = []
        self.headings = ()
        lines = [line.strip() for line in text.splitlines()]
        self.result = re.match(
            r"(?:For .*\n)?(?:Integral.*?\*(?=W))?([^\s(]+)\(", "\n".join(lines)
        )[1]
        while lines:
            self._read(lines.pop(0), lines)

    def _read(self, line, following):
        if line.startswith("where"):
            self.headings = ()
            line = line.removeprefix("where").strip()
        if line.startswith("provided that "):
            self.conditions += _listed(line.removeprefix("provided that "))
        elif line.startswith(("For ", "In every case")):
            self.headings = _listed(line[4:-1]) if line.startswith("For") else ()
        elif sentence := _ROOTS.fullmatch(line):
            listed, words, equation = sentence.groups()
            equation = equation or following.pop(0)
            has_order = following and following[0].startswith(_ORDER)
            order = following.pop(0).removeprefix(_ORDER) if has_order else None
            find = partial(roots_meant, listed, words, self._gap(equation), order, self._count)
            self._define(names_listed(listed, self._count), find)
        elif null := _NULL_VECTOR.fullmatch(line):
            vector, matrix = null.groups()
            self._define([vector], lambda: {vector: cache(partial(self._null_vector, matrix))})
        elif line.endswith(" solve"):
            names = names_listed(line.removesuffix(" solve"), self._count)
            own = itertools.takewhile(lambda each: not each.endswith(" solve"), following)
            equations = [each for each in own if " = Column(" in each]
            following[:] = [each for each in following if each not in equations]
            self._define(names, partial(self._solution, list(map(python_name, names)), equations))
        elif line:
            self._read_equation(line)

    def _read_equation(self, line):
        equation, _, span = line.partition(",   ")
        left, right = equation.split(" = ")
        if transformed := _TRANSFORM.fullmatch(left):
            self.transformed.add(transformed[1])
            self._define([transformed[1]], lambda: {transformed[1]: self._inverse(right)})
        elif series := _GENERATED.fullmatch(left):
            self._define(
                [series[1]], lambda: {series[1]: cache(partial(self._term_of, parsed(right)))}
            )
        elif re.search(r"\bx\b", right) and "(" not in left:
            self.in_x[left] = parsed(right)
        elif applied := re.fullmatch(r"([^\s(]+)\((.*)\)", left):
            name = python_name(applied[1])
            if name in self.transformed and span == "x < 0":
                assert right == "0"
                return
            if name not in self.cases:
                self._define([name], lambda: {name: self._function(name)})
            tests = [*self.headings, *filter(None, [span])]
            self.cases[name].append((applied[2].split(", "), tests, parsed(right)))
        else:
            self._define([left], lambda: {left: Scope(self)(parsed(right))})

    def _define(self, names, find):
        for name in map(python_name, names):
            assert name not in self.pending.keys() | self.known.keys(), f"two things are {name}"
            self.pending[name] = find

    def _count(self, text):
        return int(Scope(self)(parsed(text)))

    def _gap(self, equation):
        left, right = map(parsed, equation.split(" = "))
        variable = next(name for name in "spkrgwhf" if name not in self.known)
        return lambda point: (scope := Scope(self, {variable: point}))(left) - scope(right)

    # What a formula asks

    def meaning_of(self, name):
        if name not in self.known and name in self.pending:
            found = self.pending[name]()
            self.known |= {python_name(own): value for own, value in found.items()}
        if name in self.known:
            return self.known[name]
        if primed := re.fullmatch(r"(.*)__(\d)", name):
            return partial(self._derivative, self.meaning_of(primed[1]), int(primed[2]))
        assert name in STANDARD, f"the page does not say what {name} is"
        return STANDARD[name]

    def numbers_of(self, stem):
        members = (re.fullmatch(rf"{stem}_(\d+)", name) for name in self.pending)
        return [int(member[1]) for member in members if member]

    def integral(self, function, lower, upper):
        if lower == upper:
            return 0
        if not self.is_rough:
            return mp.quad(function, [lower, upper], maxdegree=5)
        edges = [lower, upper] if upper < mp.inf else [lower + k for k in (0, 3, 12, 45, 150)]
        total = 0
        for start, end in itertools.pairwise(edges):
            half = (end - start) / 2
            total += half * sum(
                w * function(start + half * (1 + v)) for v, w in zip(*_GAUSS, strict=True)
            )
        return total

    def _derivative(self, function, order, point):
        if hasattr(function, "slope"):
            return function.slope(point)
        if hasattr(function, "integrand"):
            return self._derivative(function.integrand, order - 1, point)
        step = mp.mpf(10) ** (-_DIGITS // (order + 4))
        return mp.diff(function, point, order, h=step, addprec=0)

    def _function(self, name):
        function = cache(partial(self._applied, name))
        _, _, formula = self.cases[name][0]
        if getattr(getattr(formula, "func", None), "id", "") == "Integral":
            integrand, limits = formula.args
            variable, lower, _ = (getattr(each, "id", "") for each in limits.elts)
            sign = -1 if lower == "x" else 1
            if "x" not in names_in(integrand):
                function.integrand = lambda point: sign * Scope(self, {variable: point})(integrand)
        return function

    def _applied(self, name, *arguments):
        values = []
        for variables, tests, formula in self.cases[name]:
            scope = Scope(self, dict(zip(variables, arguments, strict=False)))
            if all(scope(parsed(test)) for test in tests):
                values.append(scope(formula))
        assert len(values) == 1, f"{len(values)} lines speak of {name}{arguments}"
        return values[0]

    def _solution(self, names, equations):
        """The equations are linear, so their gaps at the unit vectors give the matrix."""

        def gaps(values):
            self.known |= dict(zip(names, values, strict=True))
            scope = Scope(self)
            sides = [list(map(parsed, equation.split(" = "))) for equation in equations]
            return mp.matrix([gap for left, right in sides for gap in scope(left) - scope(right)])

        at_zero = gaps([0] * len(names))
        columns = [list(gaps([int(own == name) for own in names]) - at_zero) for name in names]
        assert len(at_zero) >= len(names), "too few equations"
        matrix = mp.matrix(columns).T
        values = mp.lu_solve(matrix.H * matrix, -matrix.H * at_zero)
        return dict(zip(names, values, strict=True))

    def _null_vector(self, matrix, root):
        """Return the right singular vector of the least singular value, which must be zero."""
        _, sizes, vectors = mp.svd_c(mp.matrix(self.meaning_of(matrix)(root).tolist()))
        assert sizes[len(sizes) - 1] < 1e-20 * sizes[0], "the matrix is regular"
        return [mp.conj(entry) for entry in vectors[len(sizes) - 1, :]]

    def _inverse(self, transform):
        """Return the function that has a Laplace transform, by Talbot's contour."""
        tree = parsed(transform)

        def at(s):
            return Scope(self, {"s": s})(tree)

        # Without its exponential growth, the function is inverted to full relative accuracy.
        def reciprocal(s):
            try:
                return 1 / at(s)
            except ZeroDivisionError:
                return 0

        growth = max([0, *real_roots(reciprocal, sides=[1])])

        def inverted(order, point):
            point = max(point, mp.mpf(10) ** -12)
            damped = mp.invertlaplace(
                lambda s: (s + growth) ** order * at(s + growth), point, degree=_TALBOT_NODES
            )
            return mp.exp(growth * point) * damped

        function = cache(partial(inverted, 0))
        function.slope = cache(partial(inverted, 1))
        return function

    def _term_of(self, generating, power, place):
        """Return a coefficient of a polynomial in s that is given for each k."""
        polynomial = Fraction.of(Scope(self, {"s": Fraction([0, 1]), "k": power})(generating))
        coefficients = [*polynomial.top, *[0] * (int(place) + 1)]
        return coefficients[int(place)] / polynomial.bottom[0]

    def values(self, points):
        with mp.workdps(_DIGITS):
            general = [each for each in self.conditions if not re.search(r"\bx\b", each)]
            assert all(Scope(self)(parsed(each)) for each in general), "a condition fails"
            function = self.meaning_of(python_name(self.result))
            found = [complex(function(mp.mpf(str(point)))) for point in points]
        assert all(abs(value.imag) <= 1e-9 * (1 + abs(value)) for value in found)
        return [value.real for value in found]


def _listed(text):
    """Split at the commas that stand outside all brackets."""
    parts = [""]
    for piece in text.split(", "):
        is_open = parts[-1].count("(") > parts[-1].count(")")
        if is_open or not parts[-1]:
            parts[-1] += ", " * is_open + piece
        else:
            parts.append(piece)
    return parts


def values_on_page(text, given, points, is_rough=False):
    """Return what the text of a solution says at these points, for values given by name."""
    return Page(text, given, is_rough).values(points)
