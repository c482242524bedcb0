"""Computer algebra for ruin theory: from a generator and a cost function to an exact formula.

The names in ``__all__`` are the public interface, and every submodule is private. Most are imported on first use, so
that importing ruinsym costs little more than importing SymPy.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from .foundation.errors import AccuracyError, Divergent, ModelError, RuinError, Unsupported
from .foundation.variables import s, symbols, t, x, y, z

if _TYPE_CHECKING:
    from .analysis.approximations import de_vylder, diffusion_approximation
    from .analysis.bounds import (
        cramer_lundberg_approximation,
        finite_time_bound,
        lundberg_bound,
        ruin_bounds,
        ruin_time_slope,
    )
    from .analysis.dividends import optimal_barrier, optimal_threshold
    from .analysis.equations import equation, verify, where
    from .analysis.finance import perpetual_put, risk_neutral_drift, stochastic_annuities
    from .analysis.fitting import Fit, fit
    from .analysis.lundberg import adjustment_coefficient, lundberg_equation, martingale, plot_lundberg
    from .analysis.reinsurance import optimal_retention
    from .calculus.operators import D, DicksonHipp, ExpConvolution, I, Operator, annihilator
    from .calculus.special import GammaQ, KummerM, KummerU, ParabolicD
    from .laws.density import Density
    from .laws.empirical import Empirical
    from .laws.families import Degenerate, Gamma, LogNormal, Lomax, Pareto, Uniform, Weibull
    from .laws.law import Law
    from .laws.mixture import Mixture, TwoSided
    from .laws.rational import Erlang, Exponential, Hypoexponential, PhaseType
    from .laws.subordinators import GammaProcess, GIGProcess, InverseGaussianProcess, StableProcess, Subordinator
    from .models.builders import (
        brownian,
        cramer_lundberg,
        geometric_brownian,
        jang,
        kou,
        levy,
        markov_arrivals,
        ornstein_uhlenbeck,
        sparre_andersen,
    )
    from .models.model import Model
    from .models.streams import Claims, Gains
    from .quantities.catalogue import (
        Annuity,
        ClaimCosts,
        Dividends,
        GerberShiu,
        OperatingCost,
        RuinDensity,
        RuinProbability,
        RuinTimeDensity,
        RuinTimeMoment,
        ScaleFunction,
        Transition,
        Utility,
    )
    from .results.checks.report import Report
    from .results.derivation import Derivation
    from .results.equation import Equation
    from .results.plots import plot_paths
    from .results.solution import Solution
    from .simulation import Estimate, sample_paths, simulate
    from .solvers.dispatch import solve

__version__ = "0.1.0"

# fmt: off
__all__ = [
    "AccuracyError", "Annuity", "ClaimCosts", "Claims", "D", "Degenerate", "Density", "Derivation", "DicksonHipp",
    "Divergent", "Dividends", "Empirical", "Equation", "Erlang", "Estimate", "ExpConvolution", "Exponential", "Fit",
    "GIGProcess", "Gains", "Gamma", "GammaProcess", "GammaQ", "GerberShiu", "Hypoexponential", "I",
    "InverseGaussianProcess", "KummerM", "KummerU", "Law", "LogNormal", "Lomax", "Mixture", "Model", "ModelError",
    "OperatingCost", "Operator", "ParabolicD", "Pareto", "PhaseType", "Report", "RuinDensity", "RuinError",
    "RuinProbability", "RuinTimeDensity", "RuinTimeMoment", "ScaleFunction", "Solution", "StableProcess",
    "Subordinator", "Transition", "TwoSided", "Uniform", "Unsupported", "Utility", "Weibull",
    "adjustment_coefficient", "annihilator", "brownian", "cramer_lundberg", "cramer_lundberg_approximation",
    "de_vylder", "diffusion_approximation", "equation", "finite_time_bound", "fit", "geometric_brownian", "jang",
    "kou", "levy", "lundberg_bound", "lundberg_equation", "markov_arrivals", "martingale", "optimal_barrier",
    "optimal_retention", "optimal_threshold", "ornstein_uhlenbeck", "perpetual_put", "plot_lundberg", "plot_paths",
    "risk_neutral_drift", "ruin_bounds", "ruin_time_slope", "s", "sample_paths", "simulate", "solve",
    "sparre_andersen", "stochastic_annuities", "symbols", "t", "verify", "where", "x", "y", "z",
]
# fmt: on

_HOMES = {
    "analysis.approximations": "de_vylder diffusion_approximation",
    "analysis.bounds": "cramer_lundberg_approximation finite_time_bound lundberg_bound ruin_bounds ruin_time_slope ",
    "analysis.dividends": "optimal_barrier optimal_threshold",
    "analysis.equations": "equation verify where",
    "analysis.finance": "perpetual_put risk_neutral_drift stochastic_annuities",
    "analysis.fitting": "Fit fit",
    "analysis.lundberg": "adjustment_coefficient lundberg_equation martingale plot_lundberg",
    "analysis.reinsurance": "optimal_retention",
    "calculus.operators": "D DicksonHipp ExpConvolution I Operator annihilator",
    "calculus.special": "GammaQ KummerM KummerU ParabolicD",
    "laws.density": "Density",
    "laws.empirical": "Empirical",
    "laws.families": "Degenerate Gamma LogNormal Lomax Pareto Uniform Weibull",
    "laws.law": "Law",
    "laws.mixture": "Mixture TwoSided",
    "laws.rational": "Erlang Exponential Hypoexponential PhaseType",
    "laws.subordinators": "GammaProcess GIGProcess InverseGaussianProcess StableProcess Subordinator",
    "models.builders": "brownian cramer_lundberg geometric_brownian jang kou levy "
    "markov_arrivals ornstein_uhlenbeck sparre_andersen",
    "models.model": "Model",
    "models.streams": "Claims Gains",
    "quantities.catalogue": "Annuity ClaimCosts Dividends GerberShiu OperatingCost RuinDensity "
    "RuinProbability RuinTimeDensity RuinTimeMoment ScaleFunction Transition Utility",
    "results.checks.report": "Report",
    "results.derivation": "Derivation",
    "results.equation": "Equation",
    "results.plots": "plot_paths",
    "results.solution": "Solution",
    "simulation": "Estimate sample_paths simulate",
    "solvers.dispatch": "solve",
}
_HOME = {name: module for module, names in _HOMES.items() for name in names.split()}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOME:
            from difflib import get_close_matches

            hint = "".join(f"; did you mean {near!r}?" for near in get_close_matches(name, __all__, 1))
            raise AttributeError(f"module 'ruinsym' has no attribute {name!r}{hint}")
        value = globals()[name] = getattr(_import_module(f".{_HOME[name]}", __name__), name)
        return value
