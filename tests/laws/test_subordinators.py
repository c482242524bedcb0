"""A subordinator's exponent and mean are those of its law and of its Lévy density."""

import numpy as np
import pytest
import scipy.stats
from common import close
from scipy.integrate import quad

import ruinsym as rs


@pytest.mark.parametrize("index", [-2.3, -0.5, 0, 0.5, 5])
def test_the_gig_exponent_is_that_of_its_law_and_of_its_levy_density(index):
    process = rs.GIGProcess(index, 1.5, 0.8)
    law = scipy.stats.geninvgauss(index, 1.5 * 0.8, scale=1.5 / 0.8)
    want = -np.log(law.expect(lambda v: np.exp(-v), epsabs=1e-13, epsrel=1e-12))
    close(process.exponent(1), want, 1e-8)
    close(process.mean, law.mean(), 1e-9)

    def integrand(root):
        # In the square root of the size, nothing is singular at zero.
        size = root**2
        density = process._density_values(np.array([size])).item()
        return 2 * root * -np.expm1(-size) * density

    from_density, _ = quad(integrand, 0, 12)
    close(from_density, want, 1e-7)
