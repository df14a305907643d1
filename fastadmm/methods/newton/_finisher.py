"""Builds the Newton finish for a problem's lifted form."""

from functools import partial

from fastadmm.core import CHECK_OVERHEAD
from fastadmm.form import Lifted
from fastadmm.methods.newton._conic_terms import conic_terms
from fastadmm_kernels.newton import NewtonFinisher
from fastadmm_kernels.runtime import STATING_ENTRY_WORK, STATING_WORK

LONGEST_BURST = 5  # steps; so that a stall, or a proof that there is no answer, is not seen late


def newton_finisher(lifted: Lifted) -> NewtonFinisher:
    terms = partial(conic_terms, lifted)
    work = STATING_WORK + STATING_ENTRY_WORK * lifted.step.product_work
    return NewtonFinisher(terms, work, CHECK_OVERHEAD, LONGEST_BURST)
