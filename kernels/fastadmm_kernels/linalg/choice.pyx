"""The choice between a dense and a sparse factorisation, for a program and for the lifted form."""

from libc.math cimport INFINITY


def cheaper_factor(make_dense, make_sparse, double least_dense, double analysis):
    """The solver whose run costs less, or `None` if neither fits in memory.

    Each maker gives a solver or `None`, and is called only if the choice needs it. A dense run
    costs at least `least_dense`. It is taken unseen if it costs no more than the sparse `analysis`.
    """
    dense, is_made = None, least_dense <= analysis
    if is_made and (dense := make_dense()) is not None and run_work(dense) <= analysis:
        return dense
    sparse = make_sparse()
    if not is_made and least_dense <= run_work(sparse):
        dense = make_dense()
    chosen = dense if run_work(dense) <= run_work(sparse) else sparse
    return chosen if run_work(chosen) < INFINITY else None


cpdef double run_work(solver) except -1:
    """The cost of a typical run's factorisations and solves."""
    return INFINITY if solver is None else expected_work(solver.factor_work, solver.solve_work)
