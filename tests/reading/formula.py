"""The value of a printed formula, for the meanings of its names."""

import ast
import operator
import re
from functools import cache
from math import prod

import mpmath as mp
import numpy as np

_OPERATIONS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.NotEq: operator.ne,
}
#: An infinite series is cut after so many terms, and a convolution is taken on so many cells.
_FOR_EVER = 150
_CELLS = 200
_GAUSS = [np.polynomial.legendre.leggauss(count) for count in (2, 5)]
STANDARD = {
    name: getattr(mp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "sinh", "cosh")
}
STANDARD |= {name: getattr(mp, name) for name in ("floor", "factorial", "gamma", "expint", "re")}
STANDARD |= {"oo": mp.inf, "pi": mp.pi, "E": mp.e, "I": mp.j, "Abs": abs, "Max": max, "Min": min}
STANDARD |= {"max": max, "min": min, "erfc": mp.erfc, "NormalCdf": mp.ncdf, "BesselI": mp.besseli}
STANDARD |= {
    "KummerM": mp.hyp1f1,
    "KummerU": mp.hyperu,
    "ParabolicD": mp.pcfd,
    **dict.fromkeys(("airyai", "Ai"), mp.airyai),
    **dict.fromkeys(("airybi", "Bi"), mp.airybi),
}
STANDARD |= {
    "uppergamma": mp.gammainc,
    "lowergamma": lambda a, z: mp.gammainc(a, 0, z),
    "GammaQ": lambda a, z: mp.gammainc(a, z, regularized=True),
    "GammaP": lambda a, z: mp.gammainc(a, 0, z, regularized=True),
    "Column": lambda *entries: np.array(entries, dtype=object),
    "Row": lambda *entries: entries,
    "Matrix": lambda *rows: np.array(rows, dtype=object),
    "diag": lambda *entries: np.diag(np.array(entries, dtype=object).ravel()),
    "det": lambda matrix: determinant(matrix),
}


def determinant(matrix):
    """Expand along the first row, which works for rational functions as for numbers."""
    if len(matrix) == 1:
        return matrix[0, 0]
    minors = (determinant(np.delete(matrix[1:], k, axis=1)) for k in range(len(matrix)))
    return sum((-1) ** k * matrix[0, k] * minor for k, minor in enumerate(minors))


def python_name(text):
    """Return text in which every name is one that Python accepts."""
    text = re.sub(r"\blambda\b", "lambda_", text)
    text = re.sub(r"\b([A-Za-z]+)(\d+)\b", r"\1_\2", text)
    text = re.sub(r"_\{(\w+),(\w+)\}", r"_\1_\2", text)
    return re.sub(r"('+)\(", lambda primes: f"__{len(primes[1])}(", text)


@cache
def parsed(text):
    return ast.parse(python_name(text).strip(), mode="eval").body


def names_in(tree):
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


@cache
def _on_lattice(density, end):
    """Return masses at the multiples of a step up to `end`, which keep the mean of each cell."""
    step = end / _CELLS
    masses = np.zeros(_CELLS + 2)
    for cell in range(_CELLS + 1):
        # The first cell is graded, since a density may be infinite at zero.
        edges = np.array([cell, cell + 1.0]) if cell else 4.0 ** np.arange(-20, 1)
        for start, width in zip(edges, np.diff(edges), strict=False):
            for node, weight in zip(*_GAUSS[not cell], strict=True):
                place = start + width * (1 + node) / 2
                mass = float(density(mp.mpf(place * step))) * weight * width * step / 2
                masses[cell : cell + 2] += mass * np.array([cell + 1 - place, place - cell])
    return masses[:-1]


@cache
def _convolved(density, power, end):
    masses = _on_lattice(density, end)
    if power == 1:
        return masses
    return np.convolve(masses, _convolved(density, power - 1, end))[: len(masses)]


def tail_of_sum(density, power, end):
    """Return the chance that so many independent sizes with this density exceed `end`."""
    if not end:
        return 1
    masses = _convolved(density, int(power), float(end))
    return 1 - masses.sum() + masses[-1] / 2


class Scope:
    """The variables that are bound at a place in a formula, and the page that knows the rest."""

    def __init__(self, page, bound=None):
        self.page = page
        self.bound = bound or {}

    def with_(self, name, value):
        return Scope(self.page, self.bound | {name: value})

    def __call__(self, node):
        match node:
            case ast.Constant(value=True):
                return True
            case ast.Call(func=ast.Name(id="Piecewise"), args=cases):
                return next(self(case.elts[0]) for case in cases if self(case.elts[1]))
            case ast.Constant(value=value):
                return mp.mpf(str(value))
            case ast.Name(id=name):
                return self.named(name)
            case ast.Subscript(value=vector, slice=number):
                return self(vector)[int(self(number)) - 1]
            case ast.UnaryOp(op=sign, operand=operand):
                return _OPERATIONS[type(sign)](self(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                sides = [self(left), self(right)]
                if isinstance(sides[1], np.ndarray):
                    sides[0] = np.asarray(sides[0], dtype=object)
                return _OPERATIONS[type(sign)](*sides)
            case ast.Compare(left=left, ops=signs, comparators=others):
                sides = [mp.re(self(side)) for side in (left, *others)]
                links = zip(signs, sides, sides[1:], strict=False)
                return all(_OPERATIONS[type(sign)](a, b) for sign, a, b in links)
            case ast.Call(func=ast.Name(id="Integral" | "Sum" | "product" as sign), args=arguments):
                return getattr(self, sign.lower())(*arguments)
            case ast.Call(func=function, args=arguments):
                return self(function)(*map(self, arguments))
        raise AssertionError(f"cannot read {ast.unparse(node)}")

    def named(self, name):
        if name in self.bound:
            return self.bound[name]
        if name in self.page.in_x:
            return self(self.page.in_x[name])
        stem, _, index = name.rpartition("_")
        if stem and index in self.bound:
            name = f"{stem}_{int(self.bound[index])}"
        return self.page.meaning_of(name)

    def integral(self, integrand, limits):
        variable, lower, upper = limits.elts
        match integrand:
            case ast.Call(func=ast.Call(func=ast.Name(id="convolution_power"), args=arguments)):
                assert self(upper) == mp.inf
                return tail_of_sum(*map(self, arguments), self(lower))
        return self.page.integral(
            lambda point: self.with_(variable.id, point)(integrand), self(lower), self(upper)
        )

    def sum(self, term, *limits):
        *inner, outer = limits
        index, first, last = outer.elts
        indices = range(
            int(self(first)), int(_FOR_EVER if self(last) == mp.inf else self(last)) + 1
        )
        scopes = [self.with_(index.id, mp.mpf(k)) for k in indices]
        terms = [scope.sum(term, *inner) if inner else scope(term) for scope in scopes]
        return sum(terms[1:], terms[0]) if terms else 0

    def product(self, factor, condition):
        """The index runs through all members of the family that it numbers, but for one."""
        index = condition.left.id
        own = self(condition.comparators[0])
        (stem,) = {
            name.rpartition("_")[0] for name in names_in(factor) if name.endswith(f"_{index}")
        }
        others = [k for k in self.page.numbers_of(stem) if k != own]
        return prod(self.with_(index, k)(factor) for k in others)
