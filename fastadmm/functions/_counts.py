"""The losses of counts and of classes, each as a function of a linear score."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, MatrixLike, Shape, Values
from fastadmm.functions._atom import SmoothLoss
from fastadmm.functions._base import BasicFunction, Sum
from fastadmm.functions._term import Term
from fastadmm.operators import Columnwise, as_operator
from fastadmm_kernels import prox as proximal
from fastadmm_kernels import smooth
from fastadmm_kernels.runtime import LOG_SUM_WORK, OMEGA_WORK, Team

LEAST_CURVATURE = 1e-10  # relative to the mean count; a rate near zero would give no Newton step
MOST_SPARE_CLASSES = 1000  # a label above this and above the number of rows is a mistake
MULTINOMIAL_SLOPE = 0.2  # that of a typical sample near the answer, where most are well classified


class PoissonLoss(BasicFunction):
    """Σ weight·(exp(η) − count·η), for η = x + offset."""

    entrywise_parameters = ("counts",)
    is_elementwise = is_finite = is_smooth = True

    def __init__(self, counts: Array, offset: Array, weights: Array) -> None:
        self.counts, self.offset, self.weights = counts, offset, weights

    def value_at(self, x: Array) -> float:
        return self.gradient_kernel(x.shape)(np.ascontiguousarray(x))[0]

    def gradient_at(self, x: Array) -> Array:
        return self.gradient_kernel(x.shape)(np.ascontiguousarray(x))[1]

    def gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        return smooth.Poisson(self.counts, self.offset, self.weights)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.Poisson(self.counts, self.offset, self.weights)

    def smooth_loss(self, scale: float) -> SmoothLoss:
        """Its value is half the deviance, which is zero for a perfect fit."""
        counts, is_used = self.counts, self.weights > 0
        weights, logs = scale * self.weights, np.log(counts + (counts == 0))
        typical = float(weights @ counts) / len(counts) or float(weights.mean())

        def derivatives(image: Array, team: Team) -> tuple[float, Array, Array]:
            scores = (image + self.offset) * is_used  # a row with no weight must not overflow
            excess = (rates := np.exp(scores)) - counts
            value = float(np.sum(weights * (excess - counts * (scores - logs))))
            curvatures = np.maximum(weights * rates, LEAST_CURVATURE * typical)
            return max(value, 0.0), weights * excess, curvatures

        return SmoothLoss(derivatives, typical, float(np.sum(weights * counts * (1 - logs))))

    def work(self, shape: Shape) -> float:
        return OMEGA_WORK * math.prod(shape)

    def typical_slope(self, shape: Shape) -> Values:
        return self.weights * np.sqrt(1 + self.counts)  # a count is off by about its root

    def typical_centre(self, shape: Shape) -> Values:
        return 1 + abs(np.log1p(self.counts) - self.offset)

    def recession(self, direction: Array) -> tuple[Array, float]:
        falling = np.where(self.weights > 0, np.minimum(direction.ravel(), 0.0), direction.ravel())
        return falling, -float((self.weights * self.counts) @ falling)


class Poisson(Sum):
    """Σ weightᵢ·(exp(ηᵢ) − countᵢ·ηᵢ), for η = Ax + offset.

    This is the negative log-likelihood of counts with the rates exp(η), less a constant.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    counts
        The m observations. They are nonnegative, and need not be whole.
    offset
        Added to Ax, as the logarithm of an exposure is: a number, or one for each row.
    weights
        Nonnegative: a number, or one for each row.
    """

    def __init__(
        self,
        A: MatrixLike,
        counts: ArrayLike,
        offset: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        operator = as_operator(A, "A")
        rows = operator.output_shape
        loss = PoissonLoss(
            check.flattened(check.weights(counts, "counts"), rows, "counts"),
            check.vector(0.0 if offset is None else offset, rows, "offset").copy(),
            _row_weights(weights, rows),
        )
        super().__init__([Term(loss, 1.0, operator)])


class MultinomialLoss(BasicFunction):
    """Σ weight·(log Σ exp(row) − row[label]) over the rows of x."""

    is_finite = is_smooth = True

    def __init__(self, labels: Indices, classes: int, weights: Array) -> None:
        self.labels, self.classes, self.weights = labels, classes, weights

    def shapes(self) -> list[Shape]:
        return [(len(self.labels), self.classes)]

    def pull(self) -> Array:
        """The slope of the linear part."""
        slope = np.zeros(self.shapes()[0])
        slope[np.arange(len(slope)), self.labels] = -self.weights
        return slope.reshape(-1)

    def value_at(self, x: Array) -> float:
        return self.gradient_kernel(x.shape)(np.ascontiguousarray(x))[0]

    def gradient_at(self, x: Array) -> Array:
        return self.gradient_kernel(x.shape)(np.ascontiguousarray(x))[1]

    def gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        return smooth.Multinomial(self.labels, self.classes, self.weights)

    def gradient_lipschitz(self) -> float:
        return 0.5 * float(self.weights.max(initial=0))

    def kernel(self, shape: Shape) -> proximal.Prox:
        rows = proximal.LogSumExp(math.prod(shape), self.classes, self.weights)
        return proximal.Tilted(rows, 1.0, 0.0, self.pull())

    def ties(self, shape: Shape) -> Indices:
        return np.repeat(np.arange(len(self.labels)), self.classes)

    def work(self, shape: Shape) -> float:
        return LOG_SUM_WORK * math.prod(shape)

    def typical_slope(self, shape: Shape) -> Values:
        return np.repeat(MULTINOMIAL_SLOPE * self.weights / self.classes**0.5, self.classes)

    def typical_centre(self, shape: Shape) -> Values:
        return 2.0

    def recession(self, direction: Array) -> tuple[Array, float]:
        rows = direction.reshape(self.shapes()[0])
        return direction, float(self.weights @ rows.max(axis=1) + self.pull() @ rows.reshape(-1))


class Multinomial(Sum):
    """Σ weightᵢ·(log Σₖ exp(ηᵢₖ) − ηᵢ at labelᵢ), for η = AX + offset.

    This is the loss of logistic regression with several classes. X has a column for each class.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    labels
        The class of each row, from 0. The largest one sets the number of columns of X.
    offset
        Added to AX, to whose shape it must broadcast.
    weights
        Nonnegative: a number, or one for each row.
    """

    def __init__(
        self,
        A: MatrixLike,
        labels: ArrayLike,
        offset: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        inner = as_operator(A, "A")
        given = check.flattened(check.real_array(labels, "labels"), inner.shape[:1], "labels")
        is_faulty = (given < 0) | (given % 1 != 0) | (given > max(len(given), MOST_SPARE_CLASSES))
        check.reject(is_faulty, "labels must number the classes from 0, but does not")
        classes = max(int(given.max(initial=0)) + 1, 2)
        operator, shift = Columnwise(inner, classes), None
        if offset is not None:
            spread = check.spread(
                check.parameter(offset, "offset"), operator.output_shape, "offset"
            )
            shift = -np.reshape(spread, operator.output_shape if np.ndim(spread) else ())
        loss = MultinomialLoss(given.astype(np.intp), classes, _row_weights(weights, given.shape))
        super().__init__([Term(loss, 1.0, operator, shift)])


def _row_weights(weights: ArrayLike | None, rows: Shape) -> Array:
    return check.vector(
        check.weights(1.0 if weights is None else weights, "weights"), rows, "weights"
    )
