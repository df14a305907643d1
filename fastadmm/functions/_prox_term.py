"""A prox term is a sum of terms in one argument whose proximal map has a closed form."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastadmm import _checks as check
from fastadmm._caching import cached_property
from fastadmm._types import Array, Indices, Shape, Values
from fastadmm._vectors import largest
from fastadmm.functions._atom import Atom, Bounds, clipped
from fastadmm.functions._box import Box
from fastadmm.functions._norms import L1
from fastadmm.functions._quadratic import Zero
from fastadmm.functions._term import Term
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.prox import Term as CompiledTerm

SMALLEST = 1e-300  # a smaller entry has lost digits to underflow
CANCELLED = 1e-3  # a smaller relative difference from a shift would give a less exact slope
# A proximal step of this length, in units of z over y, sees only the subgradients at z, and yet
# keeps nine digits.
SHORT_STEP = 1e-7


@dataclass(frozen=True)
class ProxTerm:
    """scale·atom(z − shift) + Σ l1·|z|, within a box. Its methods take flat vectors."""

    shape: Shape
    atom: Atom = Zero()  # noqa: RUF009 (it has no state)
    scale: float = 1.0
    shift: Values | None = None
    l1: Values | None = None
    box: Box | None = None

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def bounds(self) -> Bounds | None:
        return None if self.box is None else self.box.bounds(self.shape)

    @property
    def is_box(self) -> bool:
        """Whether there is nothing but bounds, which may be infinite."""
        return self.atom.is_zero and self.l1 is None

    @property
    def is_norm(self) -> bool:
        return self.atom.is_norm and self.shift is None and not self.is_box

    @property
    def separates_zero_weights(self) -> bool:
        """Whether an entry with no slope is one that only the bounds touch."""
        return self.atom.is_zero or self.atom.is_group_norm

    @property
    def is_smooth(self) -> bool:
        return self.atom.is_smooth and self.l1 is None and self.box is None

    def kernel(self) -> proximal.Prox | None:
        """`None` if these parts do not fuse."""
        if self.atom.is_zero:
            if self.l1 is not None:
                return clipped(proximal.SoftThreshold(self.size, self.l1), self.bounds)
            return (self.box or self.atom).kernel(self.shape)
        if self.shift is None:
            return self.atom.fused_kernel(self.shape, self.scale, self.l1, self.bounds)
        if self.l1 is not None or (self.box and not self.atom.is_elementwise):
            return None
        box = None  # clipping a nonconvex prox would not give the minimiser in the box
        if self.bounds is not None and not self.atom.is_convex():
            box = self.bounds[0] - self.shift, self.bounds[1] - self.shift
        centred = self.atom.fused_kernel(self.shape, self.scale, None, box)
        return centred and clipped(proximal.Shifted(centred, self.shift), self.bounds)

    def compiled(self) -> CompiledTerm:
        """What the kernels ask about this term. It calls back if the atom has no compiled form."""
        if self.l1 is None and (layout := self.atom.group_layout(self.shape)):
            order, starts, weights = layout
            norms = proximal.BlockThreshold(starts, self.scale * weights)
            return proximal.GroupNormTerm(
                self, norms, order, 0.0 if self.shift is None else self.shift
            )
        is_bare = self.shift is None and self.l1 is None and self.box is None
        return (is_bare and self.atom.compiled_term(self.shape)) or CompiledTerm(self)

    def meets_domain(self) -> bool:
        """Whether the box has a point in the atom's domain. If not, they must stay two terms."""
        if self.bounds is None or not self.atom.is_on_orthant:
            return True
        return bool(np.all(self.bounds[1] >= (0.0 if self.shift is None else self.shift)))

    def argument(self, z: Array) -> Array:
        return (z if self.shift is None else z - self.shift).reshape(self.shape)

    def value(self, z: Array) -> float:
        """The value with every set counted as zero, because feasibility is measured apart."""
        total = 0.0 if self.l1 is None else float(np.sum(self.l1 * abs(z)))
        if self.atom.is_set or not self.atom.has_value:
            return total
        return total + self.scale * self.atom.value_at(self.argument(z))

    def value_near(self, image: Array) -> float:
        """At a point that is only near the prox's. If the value may jump there, it has none."""
        return math.inf if self.atom.may_jump else self.value(image)

    def value_at_prox(self, z: Array) -> float:
        value = self.value(z)
        # A user's indicator may reject its own projection, by rounding.
        return (
            0.0 if value == math.inf and self.atom.is_opaque and self.atom.has_exact_prox else value
        )

    def gradient(self, z: Array) -> Array:
        return self.scale * self.atom.gradient_at(self.argument(z)).reshape(-1)

    def exact_slopes(self, z: Array, y: Array) -> Array:
        """For an atom on the orthant: y, with the true slope wherever z is inside the domain.

        Far out, a proximal step moves z by less than its rounding, and gives a slope of zero.
        """
        x = self.argument(z).reshape(-1)
        is_inside = x > (
            SMALLEST if self.shift is None else CANCELLED * np.abs(self.shift) + SMALLEST
        )
        if self.bounds is not None:
            is_inside &= (self.bounds[0] < z) & (z < self.bounds[1])
        slopes = self.scale * self.atom.slopes(np.where(is_inside, x, 1.0), self.shape)
        return np.where(is_inside, slopes, y)

    @property
    def may_round_subgradient(self) -> bool:
        """Whether a very short proximal step can give a y that is no subgradient.

        The shift rounds z to a coarse grid, and y is that rounding divided by the step.
        """
        if self.shift is None or self.is_smooth or self.atom.is_opaque or not self.atom.is_convex():
            return False
        return self.atom.breakpoints(self.shape) is None

    def subgradient_error(self, z: Array, y: Array) -> float:
        """The relative distance of y from the subdifferential, by a step of the natural length."""
        shift = 0.0 if self.shift is None else self.shift
        size, kernel = max(largest(z), float(np.max(np.abs(shift)))), self.kernel()
        if kernel is None or not size * largest(y) > 0:
            return 0.0
        step = size / largest(y)
        return min(largest(kernel(z + step * y, step) - z) / size, 1.0)

    def bound_multipliers(self, z: Array, y: Array) -> Array:
        """The part of a subgradient y at z that belongs to the box."""
        if self.bounds is None:
            return np.zeros(self.size)
        if self.is_box:
            return y
        # The rest's own slope and the bounds' multiplier may cancel in y.
        slope = max(largest(y), float(np.max(self.slope()))) or 1.0
        step, kernel = SHORT_STEP * (largest(z) or 1.0) / slope, replace(self, box=None).kernel()
        assert kernel is not None
        is_on_bound = (z == self.bounds[0]) | (z == self.bounds[1])
        return (kernel(z + step * y, step) - z) / step * is_on_bound

    @cached_property
    def ties(self) -> Indices | None:
        return self.atom.ties(self.shape)

    def breakpoints(self) -> tuple[Values, Values, Values] | None:
        """For a piecewise-linear prox term, the breakpoint and the two slopes of each entry."""
        if self.atom.is_zero:
            return (0.0, 0.0, 0.0) if self.l1 is None else (0.0, -self.l1, self.l1)
        breakpoints = self.atom.breakpoints(self.shape) if self.l1 is None else None
        shift = 0.0 if self.shift is None else self.shift
        return breakpoints and (
            breakpoints[0] + shift,
            self.scale * breakpoints[1],
            self.scale * breakpoints[2],
        )

    def slope(self) -> Values:
        return self.scale * self.atom.typical_slope(self.shape) + (
            0.0 if self.l1 is None else self.l1
        )

    def centre(self) -> Values:
        """Apart from the bounds."""
        centre = self.atom.typical_centre(self.shape)
        return centre if self.shift is None else centre + np.abs(self.shift)

    def support_function(self, direction: Array) -> tuple[Array, float]:
        domain: Atom = self.box or self.atom
        if self.bounds is not None and self.atom.is_on_orthant:
            lower, upper = self.bounds
            domain = Box(np.maximum(lower, 0.0 if self.shift is None else self.shift), upper)
            return domain.support_function(direction)
        direction, reach = domain.support_function(direction.reshape(self.shape))
        direction = direction.reshape(-1)
        if self.shift is not None and not self.box:
            reach += float(np.sum(direction * self.shift))
        return direction, reach

    def recession(self, direction: Array) -> tuple[Array, float]:
        if self.box:
            direction, _ = self.box.recession(direction.reshape(self.shape))
        direction, slope = self.atom.recession(direction.reshape(self.shape))
        direction = direction.reshape(-1)
        l1 = 0.0 if self.l1 is None else float(np.sum(self.l1 * abs(direction)))
        return direction, self.scale * slope + l1


def fuse(terms: list[Term], shape: Shape) -> list[ProxTerm]:
    """Few prox terms that sum to `terms`, which have no operators. One with a set comes first."""
    l1: Values | None = None
    boxes: list[Box] = []
    prox_terms: list[ProxTerm] = []
    for term in terms:
        atom = term.atom
        shift = None if term.offset is None else check.spread(term.offset, shape, "the shift")
        if isinstance(atom, Box):
            boxes = _intersect(boxes, atom, shift, shape)
        elif isinstance(atom, L1) and shift is None:
            l1 = term.scale * atom.typical_slope(shape) + (0.0 if l1 is None else l1)
        else:
            prox_terms.append(ProxTerm(shape, atom, term.scale, shift))
    box = boxes[0] if boxes else None
    prox_terms += [ProxTerm(shape, box=other) for other in boxes[1:]]
    if l1 is not None or box is not None:
        for k, prox_term in enumerate(prox_terms):
            joined = replace(prox_term, l1=l1, box=box)
            if prox_term.box is None and joined.meets_domain() and joined.kernel() is not None:
                prox_terms[k] = joined
                break
        else:
            prox_terms.append(ProxTerm(shape, l1=l1, box=box))
    return sorted(prox_terms, key=_claim_to_lead)


def _claim_to_lead(prox_term: ProxTerm) -> tuple[bool, ...]:
    """The answer comes from the first one's prox, so only its bounds and zeros are exact."""
    return (
        prox_term.atom.is_convex() or not prox_term.atom.has_exact_prox,
        not prox_term.box,
        not prox_term.atom.is_set,
        prox_term.l1 is None,
        prox_term.atom.is_smooth,
    )


def _intersect(boxes: list[Box], box: Box, shift: Values | None, shape: Shape) -> list[Box]:
    lower, upper = box.bounds(shape)
    if shift is not None:
        lower, upper = lower + shift, upper + shift
        box = Box(lower, upper)
    if not boxes:
        return [box]
    other_lower, other_upper = boxes[0].bounds(shape)
    lower, upper = np.maximum(lower, other_lower), np.minimum(upper, other_upper)
    # Boxes that do not meet stay apart, and the solver proves the problem infeasible.
    return [*boxes, box] if np.any(lower > upper) else [Box(lower, upper), *boxes[1:]]
