"""Newton steps that finish a problem with piecewise-linear and conic terms."""

from fastadmm.methods.newton._finisher import newton_finisher

__all__ = ["newton_finisher"]
