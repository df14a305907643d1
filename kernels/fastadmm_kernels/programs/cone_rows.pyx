"""States a program's cones for the Newton steps, on the program's own memory."""

from fastadmm_kernels.linalg cimport Rows
from fastadmm_kernels.newton cimport ConicTerms


def conic_terms(Data data not None):
    """The cones hold −z, on the last entries of z."""
    cdef ConicTerms terms = ConicTerms.__new__(ConicTerms)
    cdef Py_ssize_t k, count = data.cones.size
    terms.held.append(data)
    terms.M = Rows(count, data.form.size, terms.short_index_scratch(count + 1),
                   terms.short_index_scratch(count), terms.scratch(count))
    for k in range(count):
        terms.M.starts[k + 1] = k + 1
        terms.M.places[k], terms.M.entries[k] = data.linear_end + k, -1
    terms.cones, terms.G, terms.team = data.cones.cones, data.A.rows, data.hessian.team
    if not data.hessian.is_diagonal:
        terms.P = data.hessian.stored.rows
    terms.most_entries, terms.dissect = data.hessian.host.most_entries(), data.hessian.host.dissect
    return terms
