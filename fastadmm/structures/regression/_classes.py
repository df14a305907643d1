"""The multinomial loss as working sets see it. x is a matrix, and each of its entries a column.

The Hessian in a row's scores is w·(diag(p) − ppᵀ), for the classes' probabilities p. So the Gram
matrix is one weighted Gram matrix for each class, less one that joins them.
"""

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array, Indices
from fastadmm._vectors import as_dense
from fastadmm.functions import Coupled, MultinomialLoss
from fastadmm.operators import Columnwise, Design, StoredMatrix
from fastadmm.structures.regression._losses import Fit, Loss
from fastadmm_kernels.runtime import BLAS_WORK, Team

# Relative to the diagonal. Adding one vector to every class changes no probability.
DAMPING = 1e-10
SLAB_ENTRIES = 2e5  # of the chosen columns at a time, so that the products find them in the cache


class ClassDesign:
    """What working sets ask of a `Design`, for one that is applied to each class."""

    is_sparse = False

    def __init__(self, operator: Columnwise, inner: Design) -> None:
        self.inner, self.classes = inner, operator.input_shape[1]
        self.shape, self.work, self.kernel = operator.shape, operator.work, operator.kernel

    @cached_property
    def squared_column_norms(self) -> Array:
        return np.repeat(self.inner.squared_column_norms, self.classes)


class Classes(Loss):
    """A fit's `curvatures` are w·p, which bound the Hessian in the scores."""

    def __init__(self, design: ClassDesign, team: Team, term: Coupled) -> None:
        super().__init__(design, team)  # type: ignore[arg-type]
        atom, scale, self.offset = term.prox_term.atom, term.prox_term.scale, term.offset
        assert isinstance(atom, MultinomialLoss)
        scaled = MultinomialLoss(atom.labels, atom.classes, scale * atom.weights)
        self.curvature = float(scaled.weights.mean()) / atom.classes
        self.function, self.pull = scaled.gradient_kernel(()), scaled.pull()

    @classmethod
    def of(cls, term: Coupled, team: Team) -> "Classes | None":
        operator = term.operator
        if not (isinstance(term.prox_term.atom, MultinomialLoss) and type(operator) is Columnwise):
            return None
        if not isinstance(operator.inner, StoredMatrix) or 0 in operator.shape:
            return None
        return cls(ClassDesign(operator, Design(operator.inner)), team, term)

    def at(self, x: Array) -> Fit:
        return self.of_image(x, self.kernel.multiply(x))

    def of_image(self, x: Array, image: Array) -> Fit:
        value, slopes = self.function(image - self.offset)
        return Fit(x, value, image, slopes, np.maximum(slopes - self.pull, 0.0))


class ClassGrams:
    """As `Grams`. Its weights are the probabilities, each times the weight of its row."""

    is_whole = is_rounded = False

    def __init__(self, design: ClassDesign) -> None:
        self.design, self.classes = design.inner, design.classes

    def reweigh(self, weights: Array) -> None:
        self.weights = weights.reshape(-1, self.classes)

    def stop_rounding(self) -> None:
        """It never rounds."""

    def work(self, chosen: Indices) -> float:
        return BLAS_WORK * len(self.weights) * len(chosen) ** 2 / 2

    def of(self, chosen: Indices) -> tuple[Indices, Array]:
        chosen = chosen[np.argsort(chosen % self.classes, kind="stable")]
        features, classes = np.divmod(chosen, self.classes)
        ends = np.searchsorted(classes, np.arange(self.classes + 1))
        gram, height = np.zeros((len(chosen), len(chosen))), int(SLAB_ENTRIES / len(chosen)) + 64
        used, places = np.unique(features, return_inverse=True)
        columns = self.design.entries[:, used]
        columns = columns.tocsr() if self.design.is_sparse else columns
        for top in range(0, len(self.weights), height):
            shares = self.weights[top : top + height]
            block = as_dense(columns[top : top + height])[:, places]
            weighted = block * shares[:, classes]
            for own in map(slice, ends, ends[1:]):
                gram[own, own] += block[:, own].T @ weighted[:, own]
            weighted /= np.sqrt(shares.sum(axis=1, keepdims=True) + 1e-300)
            gram -= weighted.T @ weighted
        gram = 0.5 * (gram + gram.T)
        diagonal = gram.reshape(-1)[:: len(gram) + 1]
        diagonal[:] = np.maximum(diagonal, 0.0) + DAMPING * abs(diagonal).max()
        return chosen, gram
