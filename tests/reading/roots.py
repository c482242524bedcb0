"""The roots that a sentence speaks of."""

import contextlib
import itertools
import re

import mpmath as mp

#: Values that differ by less than this are equal.
_TINY = 1e-12


class Fraction:
    """A quotient of polynomials in s, each a list of coefficients with the constant first."""

    def __init__(self, top, bottom=(1,)):
        self.top = list(top)
        self.bottom = list(bottom)

    @staticmethod
    def of(value):
        return value if isinstance(value, Fraction) else Fraction([value])

    def __add__(self, other):
        other = Fraction.of(other)
        left = _times(self.top, other.bottom)
        right = _times(other.top, self.bottom)
        size = max(len(left), len(right))
        pairs = zip(left + [0] * size, right + [0] * size, strict=False)
        return Fraction([a + b for a, b in pairs][:size], _times(self.bottom, other.bottom))

    def __mul__(self, other):
        other = Fraction.of(other)
        return Fraction(_times(self.top, other.top), _times(self.bottom, other.bottom))

    def __pow__(self, power):
        if power != int(power):
            raise TypeError("not a rational function")
        if power < 0:
            return Fraction(self.bottom, self.top) ** -power
        return self * self ** (power - 1) if power else Fraction([1])

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, other):
        return self * Fraction.of(other) ** -1

    def __rtruediv__(self, other):
        return self**-1 * other


def _times(first, second):
    product = [0] * (len(first) + len(second) - 1)
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            product[i + j] += a * b
    return product


def _all_roots(function):
    """Return every root of a rational function; of another, the real ones that a scan finds."""
    try:
        fraction = function(Fraction([0, 1]))
    except TypeError:
        return real_roots(function) + _further_roots(function)
    with mp.workdps(80):
        top = function(Fraction([0, 1])).top
        while abs(top[-1]) < 1e-25:
            top.pop()
        found = mp.polyroots(top[::-1], maxsteps=2000, extraprec=400, error=True)[0]
    # Common factors of the two polynomials give no roots.
    return [root for root in found if abs(mp.polyval(fraction.bottom[::-1], root)) > 1e-20]


def _further_roots(function):
    """Return the negative roots of a function with poles, but for the one nearest to zero."""
    points = [-mp.mpf(k) / 10 + side * 1e-7 for k in range(1, 40) for side in (1, -1)]
    roots = []
    for near, far in itertools.pairwise(points):
        if mp.re(function(near)) * mp.re(function(far)) < 0:
            with contextlib.suppress(ZeroDivisionError, TypeError):
                roots.append(mp.findroot(function, (near, far), solver="anderson", verify=False))
    return [root for root in roots if abs(function(root)) < _TINY][1:]


def real_roots(function, sides=(-1, 1)):
    """Return the first root on each side of zero."""
    roots = []
    for side in sides:
        points = [side * mp.mpf(1.21) ** k for k in range(-30, 14)]
        for near, far in itertools.pairwise(points):
            if mp.re(function(near)) * mp.re(function(far)) < 0:
                roots.append(mp.findroot(function, (near, far), solver="anderson", verify=False))
                break
    return [root for root in roots if abs(function(root)) < _TINY]


def roots_meant(listed, words, function, order, count_of):
    """Return the value of each name in "`listed` are the `words` `function` = 0".

    `order` has the names by rising real part, if the page gives that.
    """
    roots = sorted(_all_roots(function), key=lambda z: (round(mp.re(z), 15), mp.im(z)))
    if "nonzero" in words:
        roots = [root for root in roots if abs(root) > _TINY]
    for word, side in (("negative", -1), ("positive", 1)):
        if word in words:
            roots = [root for root in roots if side * mp.re(root) > _TINY]
        if f"{word} root" in words:
            roots = [root for root in roots if abs(mp.im(root)) < _TINY]

    is_chain = " < " in listed
    names = _written_out(re.split(" < |, ", listed), count_of)
    if is_chain and "0" in names:
        assert sum(mp.re(root) < 0 for root in roots) == names.index("0"), "zero is misplaced"
        names.remove("0")
    if "least real part" in words or words.startswith("least"):
        roots = roots[: len(names)]
    if "greatest real part" in words or words.startswith("greatest"):
        roots = roots[-len(names) :]
    assert len(roots) == len(names), f"{listed} cannot be the {words}: there are {len(roots)}"
    if is_chain:
        assert all(abs(mp.im(root)) < _TINY for root in roots), "complex roots have no order"
    elif order:
        names = _written_out(order.split(", "), count_of)
    elif len(names) > 1:
        roots = roots[1:] + roots[:1]  # the page does not say which is which, so any order must do
    return dict(zip(names, roots, strict=True))


def _written_out(names, count_of):
    """Replace dots by the names that they stand for."""
    full = []
    for place, name in enumerate(names):
        if name != "…":
            stem, _, index = name.partition("_")
            is_letter = index and not re.search(r"^\d+$|,", index)
            full.append(f"{stem}_{count_of(index.strip('{}'))}" if is_letter else name)
            continue
        stem, first = re.fullmatch(r"(.*?)(\d+)\}?", full[-1]).groups()
        last = int(
            re.search(r"(\d+)\}?$", _written_out(names[place + 1 : place + 2], count_of)[0])[1]
        )
        step = 1 if last > int(first) else -1
        closing = "}" * ("{" in stem)
        full += [f"{stem}{k}{closing}" for k in range(int(first) + step, last, step)]
    return full


def names_listed(listed, count_of):
    return [
        name for name in _written_out(re.split(" < |, (?![^{]*})", listed), count_of) if name != "0"
    ]
