"""Sums of Euclidean norms over groups of entries."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape, Values
from fastadmm._vectors import filled
from fastadmm.functions._atom import Atom, Bounds, GroupLayout, group_norm_form
from fastadmm.functions._base import BasicFunction
from fastadmm.functions._conic import ConicForm
from fastadmm.operators import Operator, from_stored
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.direct import thresholded


def block_threshold(
    starts: Indices, weight: Values, l1: Values | None, box: Bounds | None
) -> proximal.Prox:
    kernel = proximal.BlockThreshold(starts, weight, box)
    if l1 is None:
        return kernel
    return proximal.Chain(proximal.SoftThreshold(kernel.size, l1), kernel)


class GroupNorm(BasicFunction):
    is_norm = is_group_norm = is_conic = True

    def group_layout(self, shape: Shape) -> GroupLayout:
        raise TypeError(f"{type(self).__name__} has no groups")

    def value_at(self, x: Array) -> float:
        order, starts, weights = self.group_layout(x.shape)
        entries = x.ravel() if order is None else x.ravel()[order]
        return proximal.BlockThreshold(starts, weights).value(entries)

    def fused_kernel(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox:
        order, starts, weights = self.group_layout(shape)
        if order is None:
            return block_threshold(starts, scale * weights, l1, box)

        def arranged(values: Any) -> Any:
            return values[order] if np.ndim(values) else values

        box = box and (arranged(box[0]), arranged(box[1]))
        return proximal.Permuted(block_threshold(starts, scale * weights, arranged(l1), box), order)

    def conic_form(self, shape: Shape) -> ConicForm:
        return group_norm_form(self.group_layout(shape))

    def ties(self, shape: Shape) -> Indices:
        layout = self.group_layout(shape)
        return layout.per_entry(np.arange(len(layout.starts) - 1))

    def typical_slope(self, shape: Shape) -> Values:
        layout = self.group_layout(shape)
        return layout.per_entry(layout.weights / np.sqrt(np.diff(layout.starts)))


class GroupL2(GroupNorm):
    """Σ weight_J·‖x_J‖₂ over the groups J.

    Parameters
    ----------
    groups
        A width, for consecutive groups; or one label for each entry; or a list of index arrays.
        Entries in no listed group are not penalised. Listed groups may overlap in a problem, but
        then `prox` is not offered.
    weight
        One number, or one for each group, in the order of the list or of the sorted labels.
    """

    def __init__(self, groups: Any, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")
        self._width, self._shared = 0, -1
        self._labelled: Shape | None = None
        if isinstance(groups, list | tuple) and groups and all(map(_is_index_list, groups)):
            self._read_lists(groups)
        elif isinstance(groups, str | dict | set) or groups is None:
            raise TypeError(f"groups must be a width, labels or lists of indices, not {groups!r}")
        elif isinstance(groups, list | tuple) or np.ndim(groups):
            self._read_labels(groups)
        else:
            self._width = check.whole_number(groups, "groups, as a width,", at_least=1)
        if not self._width:
            self.broadcast("weight", (len(self._starts) - 1,))

    def _read_labels(self, labels: Any) -> None:
        try:
            array = np.asarray(labels)
            names, numbers = np.unique(array, return_inverse=True)
        except (TypeError, ValueError):
            raise TypeError("groups must be all labels of one kind, or all lists") from None
        if array.dtype.kind == "f":
            check.real_array(array, "groups")
        self._labelled = array.shape
        self._order = np.argsort(numbers.reshape(-1), kind="stable")
        self._starts = np.searchsorted(numbers.reshape(-1)[self._order], np.arange(len(names) + 1))

    def _read_lists(self, lists: Any) -> None:
        members = [np.asarray(sorted(g) if isinstance(g, set) else g) for g in lists]
        for k, group in enumerate(members):
            if group.size == 0:
                raise ValueError(f"groups[{k}] is empty")
            if group.dtype.kind not in "iu" or group.ndim != 1:
                raise TypeError(f"groups[{k}] must be a flat list of integer indices")
        self._order = np.concatenate([group.astype(np.intp) for group in members])
        self._starts = np.cumsum([0, *map(len, members)], dtype=np.intp)
        if self._order.min() < 0:
            raise ValueError(f"groups holds the negative index {self._order.min()}")
        rank = np.argsort(self._order, kind="stable")
        repeats = np.flatnonzero(np.diff(self._order[rank]) == 0)
        owners = np.searchsorted(self._starts, rank, "right") - 1
        for k in repeats[owners[repeats] == owners[repeats + 1]]:
            raise ValueError(f"groups[{owners[k]}] holds the index {self._order[rank[k]]} twice")
        if repeats.size:
            self._shared = int(self._order[rank[repeats[0]]])

    def shapes(self) -> list[Shape]:
        return [] if self._labelled is None else [self._labelled]

    def _direct_prox(self, v: Any, step: Any) -> Array | int:
        return thresholded(v, self.weight, self._width, step, None, 1) if self._width else 1

    def weight_slopes(self, x: Array) -> Any:
        order, starts, _ = self.group_layout(x.shape)
        squares = x.ravel() ** 2 if order is None else x.ravel()[order] ** 2
        return np.sqrt(np.add.reduceat(squares, starts[:-1]))[: self.group_count(x.shape)]

    def group_count(self, shape: Shape) -> int:
        return math.prod(shape) // self._width if self._width else len(self._starts) - 1

    def check_prox(self) -> None:
        if self._shared >= 0:
            raise ValueError(
                f"groups overlap at index {self._shared}, so the prox has no closed form; "
                "minimize and the models accept overlapping groups"
            )

    def group_layout(self, shape: Shape) -> GroupLayout:
        size = math.prod(shape)
        if self._width:
            if size % self._width:
                raise ValueError(f"groups of width {self._width} do not divide {size} entries")
            starts = np.arange(0, size + 1, self._width)
            return GroupLayout(None, starts, self.broadcast("weight", (len(starts) - 1,)))
        order, starts = self._order, self._starts
        if self._labelled is not None and len(order) != size:
            raise ValueError(f"groups has {len(order)} labels, but there are {size} entries")
        if order.max(initial=-1) >= size:
            raise ValueError(f"groups holds the index {order.max()}, but there are {size} entries")
        weights = self.broadcast("weight", (len(starts) - 1,))
        if self._shared < 0 and len(order) < size:
            # Each entry that is left out becomes a group of its own, with no weight.
            rest = np.setdiff1d(np.arange(size), order, assume_unique=True)
            weights = np.concatenate([filled(weights, len(starts) - 1), np.zeros(len(rest))])
            starts = np.concatenate([starts, np.arange(len(order), size) + 1])
            order = np.concatenate([order, rest])
        return GroupLayout(
            None if np.array_equal(order, np.arange(size)) else order, starts, weights
        )

    def as_composition(self, shape: Shape) -> tuple[Atom, Operator] | None:
        if self._shared < 0:
            return None
        order, starts, weights = self.group_layout(shape)
        count = len(self._order)
        copies = sp.csr_array(
            (np.ones(count), order, np.arange(count + 1)), (count, math.prod(shape))
        )
        apart = GroupL2(np.repeat(np.arange(len(starts) - 1), np.diff(starts)), weights)
        return apart, from_stored(copies)


def _is_index_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range | set) or np.ndim(value) > 0


class L21(GroupNorm):
    """Σ weight·‖x‖₂, with the norms taken along `axis`, or several. After `Gradient`, it is TV.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each norm.
    axis
        The axis, or the axes, along which each norm is taken.
    """

    def __init__(self, weight: ArrayLike = 1.0, axis: int | tuple[int, ...] = 0) -> None:
        self.weight = check.weights(weight, "weight")
        axes = [
            check.whole_number(k, "axis", at_least=-32) for k in np.ravel(np.array(axis, object))
        ]
        self.axis = tuple(axes) if np.ndim(axis) else axes[0]

    def check_matrix(self, output_shape: Shape) -> None:
        if len(output_shape) == 1:
            raise ValueError(
                "L21 takes a norm along an axis, but the matrix gives a flat vector; "
                "use GroupL2 for norms of groups of its entries, or L2 for one norm"
            )

    def norm_axes(self, shape: Shape) -> tuple[int, ...]:
        return check.axes(self.axis, len(shape), "the axis of L21")

    def _norm_shape(self, shape: Shape) -> Shape:
        axes = self.norm_axes(shape)
        return tuple(side for k, side in enumerate(shape) if k not in axes)

    def weight_slopes(self, x: Array) -> Any:
        return np.sqrt(np.sum(x * x, self.norm_axes(x.shape)))

    def value_at(self, x: Array) -> float:
        norms = np.sqrt(np.sum(x * x, self.norm_axes(x.shape)))
        return float(np.sum(self.broadcast("weight", norms.shape) * norms.reshape(-1)))

    def typical_slope(self, shape: Shape) -> Values:
        if self.weight.size > 1:
            return super().typical_slope(shape)
        return (
            self.weight.item() / max(math.prod(shape[k] for k in self.norm_axes(shape)), 1) ** 0.5
        )

    def group_layout(self, shape: Shape) -> GroupLayout:
        axes = self.norm_axes(shape)
        places = np.moveaxis(np.arange(math.prod(shape)).reshape(shape), axes, range(-len(axes), 0))
        order = None if places.flags.c_contiguous else places.reshape(-1)
        starts = np.arange(0, places.size + 1, max(math.prod(shape[k] for k in axes), 1))
        return GroupLayout(order, starts, self.broadcast("weight", self._norm_shape(shape)))
