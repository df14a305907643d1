"""Functions with a proximal map or a gradient. They combine with +, *, @ and `shift`."""

from fastadmm.functions._atom import Atom, SmoothLoss
from fastadmm.functions._base import BasicFunction, Function, Sum, iterative_prox
from fastadmm.functions._box import AffineSet, Box, NonNegative, Point, Polyhedron, box_view
from fastadmm.functions._canonical import CanonicalTerms, Coupled, Square
from fastadmm.functions._complex_psd import ComplexPSDCone
from fastadmm.functions._cones import ConeProduct, ExponentialCone, PowerCone, SecondOrderCone
from fastadmm.functions._conic import Cones, ConicForm
from fastadmm.functions._counts import Multinomial, MultinomialLoss, Poisson
from fastadmm.functions._entropy import KullbackLeibler, LogSumExp, NegEntropy, NegLog
from fastadmm.functions._generalized_power import GeneralizedPowerCone
from fastadmm.functions._groups import L21, GroupL2, block_threshold
from fastadmm.functions._losses import Hinge, Huber, Logistic, LogisticLoss, Quantile
from fastadmm.functions._nonconvex import L0, MCP, SCAD, L0Ball
from fastadmm.functions._norms import L1, L2, LInf, SortedL1, TotalVariation1D
from fastadmm.functions._prox_term import ProxTerm, fuse
from fastadmm.functions._quadratic import (
    LeastSquares,
    Linear,
    Quadratic,
    QuadraticForm,
    SquaredL2,
    Zero,
)
from fastadmm.functions._sets import L1Ball, L2Ball, Simplex
from fastadmm.functions._smooth_part import SmoothPart
from fastadmm.functions._spectral import NegLogDet, Nuclear, PSDCone
from fastadmm.functions._stacking import stackable_groups
from fastadmm.functions._stated import STATED_CONES, StatedCone
from fastadmm.functions._term import Term
from fastadmm.functions._user import Custom, Smooth

# The names for users. The other imports above are for the rest of the package.
__all__ = [
    "L0",
    "L1",
    "L2",
    "L21",
    "MCP",
    "SCAD",
    "AffineSet",
    "Box",
    "ComplexPSDCone",
    "Custom",
    "ExponentialCone",
    "Function",
    "GeneralizedPowerCone",
    "GroupL2",
    "Hinge",
    "Huber",
    "KullbackLeibler",
    "L0Ball",
    "L1Ball",
    "L2Ball",
    "LInf",
    "LeastSquares",
    "Linear",
    "LogSumExp",
    "Logistic",
    "Multinomial",
    "NegEntropy",
    "NegLog",
    "NegLogDet",
    "NonNegative",
    "Nuclear",
    "PSDCone",
    "Point",
    "Poisson",
    "Polyhedron",
    "PowerCone",
    "Quadratic",
    "Quantile",
    "SecondOrderCone",
    "Simplex",
    "Smooth",
    "SortedL1",
    "SquaredL2",
    "TotalVariation1D",
    "Zero",
]
