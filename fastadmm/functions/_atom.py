"""The capabilities of a basic function, which solvers ask for instead of its class."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape, Values
from fastadmm._vectors import filled, largest
from fastadmm.functions._conic import ConicForm, norm_cones
from fastadmm.operators import Operator
from fastadmm_kernels import prox as proximal
from fastadmm_kernels import smooth
from fastadmm_kernels.prox import Term as CompiledTerm
from fastadmm_kernels.runtime import COUPLED_ENTRY_WORK, KERNEL_CALL_WORK, PYTHON_CALL_WORK, Team

# A total spread over √n of n entries has a root mean square of total/n^this.
SPARSE_EXPONENT = 0.75

Bounds = tuple[Values, Values]


class SmoothLoss(NamedTuple):
    """A nonnegative sum over the entries, with two derivatives."""

    derivatives: Callable[[Array, Team], tuple[float, Array, Array]]  # value, slopes, curvatures
    curvature: float  # the curvature of a typical entry, at zero
    constant: float = 0.0  # what the function itself has beside that sum


class GroupLayout(NamedTuple):
    """Group k is `order[starts[k]:starts[k + 1]]`. No `order` means 0, 1, 2, …"""

    order: Indices | None
    starts: Indices
    weights: Values

    def per_entry(self, per_group: Any) -> Any:
        listed = np.repeat(per_group, np.diff(self.starts))
        if self.order is None:
            return listed
        placed = np.empty_like(listed)
        placed[self.order] = listed
        return placed


def group_norm_form(layout: GroupLayout) -> ConicForm:
    """A cone for each group that has a weight."""
    sizes, size = np.diff(layout.starts), layout.starts[-1]
    members, weights = np.arange(size) if layout.order is None else layout.order, layout.weights
    used = filled(weights, len(sizes)) > 0
    cones, tops, below = norm_cones(sizes[used], members[np.repeat(used, sizes)])
    entries = [below, (tops, size + np.arange(len(tops)), 1.0)]
    return ConicForm.of(cones, entries, costs=filled(weights, len(sizes))[used])


class Atom:
    """`value_at` and `kernel` are enough to solve with.

    The rest speed a solve up or let it prove more, and each default is the cautious one.
    """

    entrywise_parameters: tuple[
        str, ...
    ] = ()  # the attributes that hold a scalar or a value per entry
    is_elementwise = False
    is_set = False
    is_finite = False  # everywhere
    is_smooth = False
    is_on_orthant = False  # whether it has `slopes` wherever x > 0, and no value where x < 0
    is_linear = False
    is_norm = False  # finite, and f(tx) = t·f(x) for t ≥ 0
    is_zero = False
    is_box = False
    is_polyhedral = False  # whether it is a quadratic, a box, or a set with a `polyhedron`
    is_cone = False
    is_conic = False  # whether it has a `conic_form`
    is_group_norm = False  # whether it has a `group_layout`
    is_square = False  # ½ Σ weight·x²
    is_opaque = False  # whether it is a user's code, which may raise and has no known sizes
    has_exact_prox = True  # if not, the prox is an inner loop on the gradient
    ignores_constants = False  # whether adding a constant to x changes f by a constant at most
    has_value = True  # if not, it counts as zero in the objective
    may_jump = False  # whether a slight change of x can change a finite value by much
    is_rank_penalty = False  # a norm of the singular values
    calls_python = False  # whether the kernel takes the GIL

    @property
    def may_be_infinite(self) -> bool:
        """Unless a function is known to be finite everywhere, its domain may limit the problem."""
        return not (self.is_finite or self.is_norm)

    def value_at(self, x: Array) -> float:
        raise TypeError(f"{type(self).__name__} has no value")

    def kernel(self, shape: Shape) -> proximal.Prox:
        raise TypeError(f"{type(self).__name__} has no proximal map")

    def compiled_term(self, shape: Shape) -> CompiledTerm | None:
        """What answers for the value, the support and the recession cone without the GIL."""
        return None

    def gradient_at(self, x: Array) -> Array:
        raise TypeError(f"{type(self).__name__} is not differentiable, so it has no gradient")

    def slopes(self, x: Array, shape: Shape) -> Array:
        """The slopes at a flat x, with no check of the domain."""
        raise TypeError(f"{type(self).__name__} has no slopes")

    def weight_slopes(self, x: Array) -> Any:
        """The derivative of f(x) in its weight, as if no entries shared one. `None` without one."""
        return None

    def gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        raise TypeError(f"{type(self).__name__} is not differentiable, so it has no gradient")

    def gradient_lipschitz(self) -> float | None:
        """A Lipschitz constant of the gradient, if one is known."""
        return None

    def is_convex(self) -> bool:
        return True

    def is_surely_convex(self) -> bool:
        """False for a quadratic whose Hessian may have negative curvature, however slight."""
        return True

    def check_prox(self) -> None:
        """Raise if users may not ask for the proximal map."""

    def check_matrix(self, output_shape: Shape) -> None:
        """Raise if a matrix with this output cannot be what the user meant."""

    def smooth_loss(self, scale: float) -> SmoothLoss | None:
        """The loss scale·f, if Newton's method can minimise it."""
        return None

    def concave_penalty(self, shape: Shape) -> tuple[float, Values, Values] | None:
        """The onset, gamma and the weight, if f is the kernels' `FoldedConcave`."""
        return None

    def group_layout(self, shape: Shape) -> GroupLayout | None:
        """The groups, if f is a weighted sum of their Euclidean norms."""
        return None

    def conic_form(self, shape: Shape) -> ConicForm:
        """Up to a constant. It lets Newton steps finish a problem."""
        raise TypeError(f"{type(self).__name__} has no conic form")

    def as_composition(self, shape: Shape) -> "tuple[Atom, Operator] | None":
        """A simpler atom and a matrix that solvers should see instead, once the shape is known."""
        return None

    def polyhedron(self, shape: Shape) -> tuple[Bounds, Array, Bounds]:
        """For a polyhedral set: the bounds on x, a matrix, and the bounds on its rows."""
        raise TypeError(f"{type(self).__name__} is not a polyhedron")

    def is_orthant(self, shape: Shape) -> bool:
        """Whether it is the set x ≥ 0."""
        return False

    def shapes(self) -> list[Shape]:
        return [shape for name in self.entrywise_parameters if (shape := getattr(self, name).shape)]

    def broadcast(self, name: str, shape: Shape) -> Values:
        return check.spread(getattr(self, name), shape, f"{name} of {type(self).__name__}")

    def ties(self, shape: Shape) -> Indices | None:
        """Labels 0, 1, … for the entries that must share a step, or `None` if none must."""
        return None if self.is_elementwise else np.zeros(math.prod(shape), np.intp)

    def fused_kernel(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox | None:
        """The map of scale·f + l1·|x| within the box, if that has a closed form."""
        if l1 is not None or (box is not None and not self.is_elementwise):
            return None
        kernel = self.kernel(shape)
        if scale != 1 and not self.is_set:
            kernel = proximal.Tilted(kernel, scale)
        return clipped(kernel, box)

    def breakpoints(self, shape: Shape) -> tuple[Values, Values, Values] | None:
        """The breakpoint and the slopes to its left and right, if each entry has just those."""
        return None

    def linear_beyond(self, shape: Shape) -> Values | None:
        """The magnitude of an entry past which the function is linear in it, if there is one."""
        found = self.breakpoints(shape)
        return None if found is None else np.abs(found[0])

    def work(self, shape: Shape) -> float:
        """The cost of the map, in sparse multiply-adds."""
        each = 1 if self.is_elementwise else COUPLED_ENTRY_WORK
        return (PYTHON_CALL_WORK if self.calls_python else KERNEL_CALL_WORK) + each * math.prod(
            shape
        )

    def decomposed_order(self, shape: Shape) -> float:
        """That of a square matrix which costs as much as the largest that the map decomposes."""
        return 0.0

    def typical_slope(self, shape: Shape) -> Values:
        """The typical size of a subgradient's entries, or zero if there is none."""
        return 0.0

    def typical_centre(self, shape: Shape) -> Values:
        """How far from zero the function tends to put each entry."""
        return 0.0

    def extent(self, shape: Shape) -> Values:
        """A size of the entries at which the function changes character, or zero."""
        return 0.0

    def support_function(self, direction: Array) -> tuple[Array, float]:
        """The nearest direction d in which the domain is bounded, and the largest dᵀx on it."""
        return np.zeros_like(direction), 0.0

    def recession(self, direction: Array) -> tuple[Array, float]:
        """The nearest direction along which f grows at most linearly, and its final slope."""
        if self.is_norm:
            return direction, self.value_at(direction)
        return np.zeros_like(direction), 0.0

    def distance_to(self, x: Array) -> float:
        """For a set, the distance to it in the ∞-norm."""
        flat = np.ascontiguousarray(x).reshape(-1)
        return largest(self.kernel(x.shape)(flat, 1.0) - flat)


def clipped(kernel: proximal.Prox, box: Bounds | None) -> proximal.Prox:
    return kernel if box is None else proximal.Chain(kernel, proximal.Clip(kernel.size, *box))
