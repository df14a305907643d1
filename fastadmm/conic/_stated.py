"""Puts each stated cone's conic form in its place, with further variables where that has any."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array
from fastadmm.conic._data import ConeData, Solution
from fastadmm.conic._reduction import Reduction, canonical
from fastadmm.functions import Cones


class StatedAsCones(Reduction):
    """s is in a stated cone if M·s + N·t is in the compiled cones for some t. Those come last."""

    def __init__(self, original: ConeData) -> None:
        self.original, (m, n) = original, original.A.shape
        self.kept = np.flatnonzero(~original.is_stated)
        rows, further, cones = [sp.eye_array(m, format="csr")[self.kept]], [], [original.cones]
        for cone, part in original.stated:
            form = cone.conic_form((size := part.stop - part.start,))
            shape = len(form.constant), size + len(form.costs)
            whole = sp.csr_array((form.values, (form.rows, form.columns)), shape)
            rows.append(whole[:, :size] @ sp.eye_array(size, m, k=part.start))
            further.append(whole[:, size:])
            cones.append(form.cones)
        self.rows = sp.vstack(rows, "csr")
        N = sp.block_diag([sp.csr_array((len(self.kept), 0)), *further], "csr")
        self.added, P = N.shape[1], original.P
        if P is not None:
            P = canonical(sp.block_diag([sp.csr_array(P), sp.csr_array((self.added,) * 2)], "csr"))
        A = canonical(sp.hstack([self.rows @ sp.csr_array(original.A), -N], "csr"))
        b, c = self.reduce_vectors(original.b, original.c)
        self.data = replace(
            original, hessian=P, c=c, A=A, b=b, cones=Cones.joined(cones), stated=()
        )
        self.variables = n

    def reduce_vectors(self, b: Array, c: Array) -> tuple[Array, Array]:
        self.original = self.original.with_vectors(b, c)
        return self.rows @ b, np.append(c, np.zeros(self.added))

    def reduce(self, start: Solution) -> Solution:
        x = np.append(start.x, np.zeros(self.added))
        return Solution(x, self.rows @ start.y, self.rows @ start.s)

    def restore(self, solution: Solution, is_certificate: bool) -> Solution:
        """The slack and the multiplier are put in their cones, so that the residuals show all."""
        original, x, y = self.original, solution.x[: self.variables], solution.y @ self.rows
        s = original.finite_b * (not is_certificate) - original.A @ x
        s[self.kept] = solution.s[: len(self.kept)]
        for cone, part in original.stated:
            project = cone.kernel((part.stop - part.start,))
            s[part], y[part] = project(s[part], 1.0), y[part] + project(-y[part], 1.0)
        return Solution(x, y, s)
