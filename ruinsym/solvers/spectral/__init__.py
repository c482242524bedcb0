"""The spectral method: polynomials on panels, for any equation with phases."""
