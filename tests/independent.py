"""Reference values by methods that share no code with the solvers."""

from collections import defaultdict
from fractions import Fraction

import mpmath
import numpy as np
from scipy import stats
from scipy.integrate import quad


def _exact(number):
    return Fraction(str(number))


def _precise(fraction):
    return mpmath.mpf(fraction.numerator) / fraction.denominator


def lattice_ruin(masses, intensity, premium, height, horizon, digits=60):
    """Return P(τ ≤ horizon) and the density of τ there, for these masses at whole claim sizes.

    The law of the claims so far, on the surviving paths, is carried from each time at which the
    premium lifts the surplus past a whole number to the next. Panjer's recursion gives the claims
    in between.
    """
    with mpmath.workdps(digits):
        masses = {size: _precise(_exact(mass)) for size, mass in masses.items()}
        rate = _precise(_exact(intensity) / _exact(premium))
        room = _exact(height)
        end = room + _exact(premium) * _exact(horizon)
        alive = {0: mpmath.mpf(1)}
        while room < end:
            top = int(room)
            step = min(top + 1, end) - room
            mean = rate * _precise(step)
            added = [mpmath.exp(-mean * (1 - masses.get(0, 0)))]
            for total in range(1, top + 1):
                terms = (
                    size * mass * added[total - size]
                    for size, mass in masses.items()
                    if 0 < size <= total
                )
                added.append(mean / total * sum(terms))
            later = defaultdict(int)
            for total, chance in alive.items():
                for more in range(top - total + 1):
                    later[total + more] += chance * added[more]
            alive = later
            room += step
        exposed = sum(
            p * mass
            for total, p in alive.items()
            for size, mass in masses.items()
            if total + size > end
        )
        return float(1 - sum(alive.values())), float(exposed * _precise(_exact(intensity)))


def _sums(masses, top):
    """Yield, for n = 0, 1, …, the law of the sum of n claims, as far as it is at most `top`."""
    law = {Fraction(0): mpmath.mpf(1)}
    while law:
        yield law
        later = defaultdict(int)
        for total, chance in law.items():
            for size, mass in masses.items():
                if total + size <= top:
                    later[total + size] += chance * mass
        law = later


def atoms_ruin(sizes, loading, height):
    """Return the probability of ultimate ruin by Erlang's alternating sum.

    The sizes are positive and equally likely.
    """
    sizes = [_exact(size) for size in sizes]
    height = _exact(height)
    rate = len(sizes) / sum(sizes) / (1 + _exact(loading))
    with mpmath.workdps(40 + int(2 * rate * height)):
        masses = {size: mpmath.mpf(sizes.count(size)) / len(sizes) for size in sizes}
        total = 0
        for n, law in enumerate(_sums(masses, height)):
            means = ((_precise(rate * (height - amount)), chance) for amount, chance in law.items())
            total += sum(
                chance * (-mean) ** n * mpmath.exp(mean) for mean, chance in means
            ) / mpmath.factorial(n)
        return float(1 - total * _precise(_exact(loading) / (1 + _exact(loading))))


def uniform_ruin(low, high, premium, height):
    """Return the probability of ultimate ruin for uniform claims at intensity one.

    The transform of survival is (c - mean) / (cs - 1 + q(s)). It is expanded in powers of q(s),
    the claims' transform, and inverted term by term.
    """
    with mpmath.workdps(120):
        low, high, premium, height = (
            _precise(_exact(each)) for each in (low, high, premium, height)
        )
        total = 0
        for n in range(int(height / low) + 1 if low else 60):
            for k in range(n + 1):
                rest = height - (n - k) * low - k * high
                if rest >= 0:
                    inverse = (
                        rest ** (2 * n)
                        * mpmath.hyp1f1(n + 1, 2 * n + 1, rest / premium)
                        / mpmath.fac(2 * n)
                    )
                    total += (
                        (-1) ** (n + k)
                        * mpmath.binomial(n, k)
                        * inverse
                        / (high - low) ** n
                        / premium ** (n + 1)
                    )
        return float(1 - (premium - (low + high) / 2) * total)


def gamma_ruin(shape, premium, height):
    """Return the probability of ultimate ruin.

    Claims are gamma, of mean one and shape below one, and come at intensity one.
    """
    with mpmath.workdps(30):
        shape, premium = (_precise(_exact(each)) for each in (shape, premium))

        def transform(s):
            return 1 / s - (premium - 1) / (premium * s - 1 + (1 + s / shape) ** -shape)

        return float(mpmath.invertlaplace(transform, height))


def gamma_ruin_by(shape, premium, height, horizon):
    """Return P(τ ≤ horizon) by Seal's integral.

    Claims are gamma, of mean one and shape above one, and come at intensity one.
    """
    counts = np.arange(1, 40 + 4 * horizon)

    def total(function, amount, time):
        return function(amount, counts * shape, scale=1 / shape) @ stats.poisson.pmf(counts, time)

    def survival(time):
        income = premium * time
        paid = stats.gamma.cdf(income, counts * shape + 1, scale=1 / shape) @ (
            counts * stats.poisson.pmf(counts, time)
        )
        return np.exp(-time) + total(stats.gamma.cdf, income, time) - paid / income

    def integrand(time):
        return total(stats.gamma.pdf, height + premium * time, time) * survival(horizon - time)

    climbs = quad(
        integrand,
        0,
        horizon,
        points=np.linspace(0, horizon, 20),
        epsabs=1e-14,
        epsrel=1e-12,
        limit=400,
    )[0]
    return total(stats.gamma.sf, height + premium * horizon, horizon) + premium * climbs
