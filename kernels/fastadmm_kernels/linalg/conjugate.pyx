"""Preconditioned conjugate gradients for the problem that systems.pyx states."""

from fastadmm_kernels.runtime cimport add_multiple, checkpoint, clear, copy, dot, reading


cdef class ConjugateGradients(System):
    """Each solve starts from the last answer and cuts its residual by the factor `reduction`.

    The right-hand sides of a converging method draw together, so the error falls with them.
    """

    cdef public double reduction
    cdef public Py_ssize_t most_steps
    cdef readonly Py_ssize_t steps, solves
    cdef Matrix hessian, matrix, factor_rows
    cdef Factor preconditioner
    cdef const double* diagonal
    cdef const double* weights
    cdef double* x
    cdef double* image  # Gx
    cdef double* product  # the whole system's matrix times x
    cdef double* residual
    cdef double* smoothed
    cdef double* direction
    cdef double* direction_image
    cdef double* direction_product
    cdef double* weighted

    def __init__(self, Matrix hessian not None, Matrix matrix not None,
                 Matrix factor_rows not None, diagonal, weights, Factor preconditioner not None):
        cdef Py_ssize_t n = matrix.columns, stacked = matrix.rows + factor_rows.rows
        if not hessian.rows == hessian.columns == factor_rows.columns == preconditioner.size == n:
            raise ValueError("the matrices do not fit each other")
        super().__init__(n, matrix.rows)
        self.hessian, self.matrix, self.factor_rows = hessian, matrix, factor_rows
        self.preconditioner, self.reduction, self.most_steps = preconditioner, 1e-12, 10 * n + 10
        self.diagonal, self.weights = self.hold(diagonal, n), self.hold(weights, stacked)
        self.x, self.product, self.residual = self.scratch(n), self.scratch(n), self.scratch(n)
        self.smoothed, self.direction = self.scratch(n), self.scratch(n)
        self.direction_product, self.image = self.scratch(n), self.scratch(matrix.rows)
        self.direction_image, self.weighted = self.scratch(stacked), self.scratch(stacked)

    def restart(self, guess):
        """Start the next solve from `guess`. Needed whenever the matrix has changed."""
        copy(self.direction, reading(guess, self.variables), self.variables)
        with nogil:
            clear(self.x, self.variables)
            clear(self.product, self.variables)
            clear(self.image, self.rows)
            if dot(self.direction, self.direction, self.variables) != 0:
                self.multiply_direction()
                self.move(1.0)

    cdef int multiply_direction(self) except -1 nogil:
        cdef double* out = self.direction_product
        cdef Py_ssize_t i
        self.matrix.product(False, self.direction, self.direction_image, False)
        self.factor_rows.product(False, self.direction, self.direction_image + self.rows, False)
        for i in range(self.rows + self.factor_rows.rows):
            self.weighted[i] = self.weights[i] * self.direction_image[i]
        for i in range(self.variables):
            out[i] = self.diagonal[i] * self.direction[i]
        self.hessian.product(False, self.direction, out, True)
        self.matrix.product(True, self.weighted, out, True)
        return self.factor_rows.product(True, self.weighted + self.rows, out, True)

    cdef void move(self, double length) noexcept nogil:
        add_multiple(self.x, length, self.direction, self.variables)
        add_multiple(self.product, length, self.direction_product, self.variables)
        add_multiple(self.residual, -length, self.direction_product, self.variables)
        add_multiple(self.image, length, self.direction_image, self.rows)

    cdef int solve(self, const double* rhs, const double* target, double* x,
                   double* image) except -1 nogil:
        cdef Py_ssize_t i, step, n = self.variables
        cdef double size, curvature, carry, previous = 0, goal = 0
        for i in range(self.rows):
            self.weighted[i] = self.weights[i] * target[i]
        for i in range(n):
            self.residual[i] = rhs[i] - self.product[i]
        self.matrix.product(True, self.weighted, self.residual, True)
        for step in range(self.most_steps):
            checkpoint()
            copy(self.smoothed, self.residual, n)
            self.preconditioner.solve(self.smoothed)
            size = dot(self.residual, self.smoothed, n)
            if step == 0:
                goal = self.reduction * self.reduction * size
            if not size > goal:
                break
            carry = size / previous if step else 0.0
            for i in range(n):
                self.direction[i] = self.smoothed[i] + carry * self.direction[i]
            self.multiply_direction()
            curvature = dot(self.direction, self.direction_product, n)
            if not curvature > 0:
                break
            self.move(size / curvature)
            previous = size
            self.steps += 1
        self.solves += 1
        copy(x, self.x, n)
        copy(image, self.image, self.rows)
        return 0
