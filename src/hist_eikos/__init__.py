"""Bayesian unfolding for the scikit-hep histogram ecosystem, by R. Di Sipio's Eikos method.

The public interface is ``__all__`` here, in ``plot`` and in ``toy``. All other modules are
internal.
"""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING

from hist_eikos import toy
from hist_eikos.bins.slices import Slices
from hist_eikos.channel.channel import Channel
from hist_eikos.errors import (
    ConvergenceWarning,
    EikosWarning,
    FitWarning,
    InputError,
    InputWarning,
    PriorWarning,
    SlowWarning,
)
from hist_eikos.fit.unfold import unfold
from hist_eikos.inputs.split import Split
from hist_eikos.inputs.systematics import (
    Covariance,
    Ensemble,
    FreeNormalization,
    Normalization,
    Systematic,
    Variation,
)
from hist_eikos.interchange.datacard import read_datacard
from hist_eikos.interchange.workspace import read_pyhf
from hist_eikos.io.hepdata import write_hepdata
from hist_eikos.io.netcdf import load, save
from hist_eikos.io.root import write_root
from hist_eikos.io.workspace import write_pyhf
from hist_eikos.priors.curvature import Curvature
from hist_eikos.priors.flat import FlatPrior
from hist_eikos.priors.gaussian import GaussianPrior
from hist_eikos.priors.smooth import SmoothPrior
from hist_eikos.priors.tikhonov import Tikhonov
from hist_eikos.results.chi_square import ChiSquare
from hist_eikos.results.diagnostics import Diagnostics
from hist_eikos.results.inclusive import Inclusive
from hist_eikos.results.result import Result
from hist_eikos.results.smearing import Smoothing
from hist_eikos.results.spectrum import Spectrum
from hist_eikos.review.report import report
from hist_eikos.studies.agreement import BottomLine, GoodnessOfFit, bottom_line, goodness_of_fit
from hist_eikos.studies.binning import suggest_binning
from hist_eikos.studies.classic import Estimate, dagostini, invert
from hist_eikos.studies.closure import TruthTest, closure_test, stress_test
from hist_eikos.studies.coverage import Coverage, coverage
from hist_eikos.studies.cross_covariance import cross_covariance
from hist_eikos.studies.scan import RegularizationScan, scan_regularization

if TYPE_CHECKING:
    from hist_eikos import plot

__version__ = _version("hist-eikos")
__all__ = [
    "BottomLine",
    "Channel",
    "ChiSquare",
    "ConvergenceWarning",
    "Covariance",
    "Coverage",
    "Curvature",
    "Diagnostics",
    "EikosWarning",
    "Ensemble",
    "Estimate",
    "FitWarning",
    "FlatPrior",
    "FreeNormalization",
    "GaussianPrior",
    "GoodnessOfFit",
    "Inclusive",
    "InputError",
    "InputWarning",
    "Normalization",
    "PriorWarning",
    "RegularizationScan",
    "Result",
    "Slices",
    "SlowWarning",
    "SmoothPrior",
    "Smoothing",
    "Spectrum",
    "Split",
    "Systematic",
    "Tikhonov",
    "TruthTest",
    "Variation",
    "bottom_line",
    "closure_test",
    "coverage",
    "cross_covariance",
    "dagostini",
    "goodness_of_fit",
    "invert",
    "load",
    "plot",
    "read_datacard",
    "read_pyhf",
    "report",
    "save",
    "scan_regularization",
    "stress_test",
    "suggest_binning",
    "toy",
    "unfold",
    "write_hepdata",
    "write_pyhf",
    "write_root",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # matplotlib loads only when a figure is wanted.
        if name == "plot":
            return _import_module("hist_eikos.plot")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
