"""Newton steps on a polyhedral problem whose blocks are spread over nodes.

Each node eliminates its own unknowns. What travels is their Schur complement on the border: the
rows that several nodes share, and the variables of the hubs, which are blocks that many rows copy.
"""

from fastadmm.distributed.interior._layout import Layout
from fastadmm.distributed.interior._node import GroupNode, ask
from fastadmm.distributed.interior._solver import solve_by_newton

__all__ = ["GroupNode", "Layout", "ask", "solve_by_newton"]
