ctypedef long double Wide


cdef struct Cone:
    bint is_power
    double alpha


cdef struct Derivatives:
    # The derivatives of F = −log ψ − Σ weights·log u at u.
    Wide u[3]
    Wide weights[3]
    Wide psi, mean  # `mean` is the positive part of ψ, for a power cone
    Wide slope[3]  # ∇ψ
    Wide bend[3][3]  # ∇²ψ
    Wide gradient[3]  # −∇F
    Wide inverse_pivots[3]  # the inverse pivots of LDLᵀ = ∇²F
    Wide lower[3]


cdef bint is_interior(Cone cone, const double* u) noexcept nogil
cdef bint is_dual_interior(Cone cone, const double* v) noexcept nogil
cdef bint differentiate(Cone cone, const double* u, Derivatives* out) noexcept nogil
cdef void divide_by_hessian(const Derivatives* at, const double* v, Wide* out) noexcept nogil
cdef void third_derivative(Cone cone, const Derivatives* at, const Wide* p, const Wide* q,
                           double* out) noexcept nogil
cdef void conjugate_point(Cone cone, const double* v, double* u) noexcept nogil
