# mypy: allow-untyped-defs
# ruff: noqa: B905
"""Functions that need NumPy alone. Generated source gets a copy of each one that it calls.

So each must stand by itself: it has no annotations, and no constant outside its own text.
"""

import numpy as np


def _roots(*terms):
    terms = np.stack(np.broadcast_arrays(*terms), axis=-1)
    degree = terms.shape[-1] - 1
    companion = np.zeros((*terms.shape[:-1], degree, degree)) + np.eye(degree, k=-1)
    companion[..., -1] = -np.real(terms[..., :-1] / terms[..., -1:])
    return np.moveaxis(np.sort(np.linalg.eigvals(companion), axis=-1), -1, 0)


def _solve(size, *entries):
    table = np.stack(np.broadcast_arrays(*entries), axis=-1)
    table = table.reshape((*table.shape[:-1], size, size + 1))
    return np.moveaxis(np.linalg.solve(table[..., :-1], table[..., -1:])[..., 0], -1, 0)


def _is_nonnegative(*terms):
    """Whether the sum of a * y**k * exp(r * y) over the terms (r, k, a) is >= 0 for all y >= 0."""
    powers = [power for _, power, _ in terms]
    columns = np.broadcast_arrays(
        *(rate for rate, _, _ in terms), *(amplitude for _, _, amplitude in terms)
    )
    rates, amplitudes = np.split(np.array(columns)[..., None], 2)
    found = np.all(
        (amplitudes.real >= 0) & (amplitudes.imag == 0) & (rates.imag == 0), axis=(0, -1)
    )
    if found.all():
        return found
    # The slowest exponential is divided out, so that the far tail does not underflow.
    fastest = np.abs(rates).max(axis=0)
    rates = rates - rates.real.max(axis=0)
    grid = np.append(0, np.geomspace(1e-6, 1e9, 1500))
    found = np.ones(found.shape, dtype=bool)
    for block in np.array_split(grid, min(1 + found.size // 100, grid.size)):
        points = block / np.where(fastest > 0, fastest, 1)
        parts = np.array(
            [a * points**k * np.exp(r * points) for r, k, a in zip(rates, powers, amplitudes)]
        )
        found &= np.all(parts.sum(axis=0).real >= -1e-12 * np.abs(parts).sum(axis=0), axis=-1)
    return found


def _has_unit_mass(*terms):
    """Whether that sum decays, and its integral over y >= 0 is 1."""
    decays, mass = True, 0.0
    for rate, power, amplitude in terms:
        decays = decays & (np.real(rate) < 0)
        mass = mass + amplitude * np.prod(np.arange(1.0, power + 1)) / np.negative(rate) ** (
            power + 1
        )
    return decays & (np.abs(mass - 1) < 1e-9)


def _check_labels(*arguments):
    labelled = [argument for argument in arguments if hasattr(argument, "iloc")]
    for other in labelled[1:]:
        if not all(a.equals(b) for a, b in zip(labelled[0].axes[::-1], other.axes[::-1])):
            raise ValueError(
                "the pandas arguments have different labels; align them first, or pass arrays"
            )


def _is_steady(formula, value, x, *parameters):
    """Whether a value survives a nudge of the parameters. At the end of a range it may be 0 / 0."""
    nudged = [
        np.where(each == 0, 1e-9, each * (1 + 1e-9 * k)) for k, each in enumerate(parameters, 1)
    ]
    return np.abs(formula(x, *nudged) - value) <= 1e-5 * np.abs(value) + 1e-7
