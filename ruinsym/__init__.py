"""Computer algebra for ruin theory: from a generator and a cost function to an exact formula.

The names listed in ``__all__`` are the public interface; every submodule is private. Those that need NumPy are
imported on first use.
"""

from importlib import import_module
from typing import Any

from .foundation.errors import AccuracyError, Divergent, ModelError, RuinError, Unsupported
from .foundation.variables import symbols, t, x, y, z

__version__ = "0.1.0"

_HOMES = {
    "calculus.operators": "D DicksonHipp ExpConvolution I Operator annihilator",
    "calculus.special": "GammaP GammaQ KummerM KummerU ParabolicD",
    "laws.law": "Law",
    "laws.rational": "Erlang Exponential Hypoexponential PhaseType",
    "laws.mixture": "Mixture TwoSided",
    "laws.families": "Degenerate Gamma LogNormal Lomax Pareto Uniform Weibull",
    "laws.density": "Density",
    "laws.empirical": "Empirical",
    "laws.subordinators": "GIGProcess GammaProcess InverseGaussianProcess StableProcess Subordinator",
    "models.model": "Model",
    "models.streams": "Claims Gains",
    "models.builders": "brownian cramer_lundberg geometric_brownian jang kou levy markov_arrivals ornstein_uhlenbeck sparre_andersen",
    "quantities.catalogue": "RuinDensity RuinTimeDensity Annuity ClaimCosts Dividends GerberShiu OperatingCost RuinProbability RuinTimeMoment ScaleFunction Transition Utility",
    "simulation": "Estimate sample_paths simulate",
    "solvers.dispatch": "solve",
}
_HOME = {name: module for module, names in _HOMES.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'ruinsym' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOME[name]}", __name__), name)
    return value
