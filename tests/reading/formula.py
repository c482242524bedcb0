"""The value of a printed formula, for the meanings of its names."""

import ast
import operator
import re
from functools import cache
from math import prod

import mpmath as mp
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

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
#: An infinite series is cut after so many terms, and a convolution is taken on this grid.
_FOR_EVER = 40
_STEP = 0.01
_GRID = np.arange(0, 160, _STEP)
STANDARD = {
    name: getattr(mp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "sinh", "cosh")
}
STANDARD |= {name: getattr(mp, name) for name in ("floor", "factorial", "gamma", "expint", "re")}
STANDARD |= {"oo": mp.inf, "pi": mp.pi, "E": mp.e, "I": mp.j, "Abs": abs, "Max": max, "Min": min}
STANDARD |= {"max": max, "min": min, "erfc": mp.erfc, "NormalCdf": mp.ncdf, "BesselI": mp.besseli}
STANDARD |= {"KummerM": mp.hyp1f1, "KummerU": mp.hyperu, "ParabolicD": mp.pcfd}
STANDARD |= {
    "uppergamma": mp.gammainc,
    "lowergamma": lambda a, z: mp.gammainc(a, 0, z),
    "GammaQ": lambda a, z: mp.gammainc(a, z, regularized=True),
    "GammaP": lambda a, z: mp.gammainc(a, 0, z, regularized=True),
    "Column": lambda *entries: mp.matrix(entries),
}


def python_name(text):
    """Return text in which every name is one that Python accepts."""
    text = re.sub(r"\blambda\b", "lambda_", text)
    text = re.sub(r"_\{(\w+),(\w+)\}", r"_\1_\2", text)
    return re.sub(r"('+)\(", lambda primes: f"__{len(primes[1])}(", text)


@cache
def parsed(text):
    return ast.parse(python_name(text).strip(), mode="eval").body


def names_in(tree):
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


@cache
def _on_grid(density, power):
    if power == 1:
        nodes = np.concatenate([np.arange(0, 8, 0.25), np.arange(8, 41, 2)])
        logarithm = CubicSpline(nodes, [float(mp.log(density(mp.mpf(each)))) for each in nodes])
        return np.where(nodes[-1] > _GRID, np.exp(logarithm(np.minimum(_GRID, nodes[-1]))), 0)
    one, rest = _on_grid(density, 1), _on_grid(density, power - 1)
    return _STEP * (fftconvolve(one, rest)[: len(_GRID)] - (one[0] * rest + rest[0] * one) / 2)


def convolution_power(density, power):
    """Return it by the trapezoidal rule, for a density that is smooth, positive and light."""
    values = _on_grid(density, int(power))
    return lambda point: np.interp(float(point), _GRID, values, right=0)


class Scope:
    """The variables that are bound at a place in a formula, and the page that knows the rest."""

    def __init__(self, page, bound=None):
        self.page = page
        self.bound = bound or {}

    def with_(self, name, value):
        return Scope(self.page, self.bound | {name: value})

    def __call__(self, node):
        match node:
            case ast.Constant(value=value):
                return mp.mpf(str(value))
            case ast.Name(id=name):
                return self.named(name)
            case ast.UnaryOp(op=sign, operand=operand):
                return _OPERATIONS[type(sign)](self(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                return _OPERATIONS[type(sign)](self(left), self(right))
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
