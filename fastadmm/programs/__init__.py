"""Quadratic programs that are set up once, and then updated and solved many times."""

from fastadmm.programs._criteria import Accuracy
from fastadmm.programs._quadratic import NotConvexError, QuadraticProgram, contradiction, is_convex

__all__ = ["Accuracy", "NotConvexError", "QuadraticProgram", "contradiction", "is_convex"]
