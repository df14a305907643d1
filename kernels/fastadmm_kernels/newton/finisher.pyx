"""Counts the cost of the Newton finish, and starts it."""

from libc.math cimport INFINITY

from fastadmm_kernels.admm cimport Finisher, Iteration
from fastadmm_kernels.control cimport CompiledAlgorithm
from fastadmm_kernels.form cimport PIECEWISE_LINEAR, Form, Point, Scaling
from fastadmm_kernels.prox cimport Prox, Term
from fastadmm_kernels.runtime cimport LAYOUT_WORK, NEWTON_ENTRY_WORK

cdef double CONIC_STEPS = 18  # in a typical finish with cones
cdef double PROJECTIONS = 2  # cost as much as the cones' part of a step, as a first guess
# ADMM's one penalty for each cone cannot follow an exponential or a power cone's curvature, so it
# seldom ends soon there, and gets less time.
cdef double NONSYMMETRIC_SHARE = 0.25
cdef double SURPRISE = 2  # a finish that costs this many times its estimate is put off


cdef class NewtonFinisher(Finisher):
    """With cones the cost is learnt by degrees: from a guess, the layout, and then the ordering.

    `conic_terms()` gives the form's `ConicTerms` for a cost of `stating_work`, or `None` if its
    entries are not at hand. `overhead` is what the caller spends on each check. `share` multiplies
    the cost that ADMM is told.

    If it `projects`, each point goes through the proximal map, which makes y an exact subgradient
    and x more accurate. A degenerate problem may never pass that way, so a second attempt keeps
    its points inside the cones.
    """

    def __init__(self, conic_terms, double stating_work, double overhead, double longest_burst):
        self.conic_terms, self.projects, self.share = conic_terms, True, 1
        self.overhead, self.longest_burst = overhead, longest_burst
        self.set_up_work = LAYOUT_WORK + stating_work

    cdef double expected_work(self, Iteration admm) except -1 nogil:
        if admm.form.is_piecewise_linear:
            return self.share * finish_work(admm.form, admm.linear, self.overhead)
        if not self.step_work:
            self.step_work, self.has_nonsymmetric = INFINITY, has_nonsymmetric(admm.form)
            if is_conic(admm.form):
                self.step_work = (admm.linear.factor_work + SOLVES * admm.linear.solve_work
                                  + PROJECTIONS * admm.prox_work + passes(admm.form, self.overhead))
        cdef double work = CONIC_STEPS * self.step_work + self.set_up_work * (not self.is_ready())
        return self.share * work * (NONSYMMETRIC_SHARE if self.has_nonsymmetric else 1.0)

    cdef bint is_ready(self) noexcept nogil:
        return self.kkt is not None and self.kkt.layout is self.layout

    cdef int forget(self) except -1 nogil:
        """The system stays, so that the next one can take over its analysis."""
        if self.layout is not None:
            with gil:
                self.layout = None
        return 0

    cdef CompiledAlgorithm take_over(self, Iteration admm, Point best, double error):
        cdef bint is_retry = admm.finishes > 0
        cdef Prox prox = admm.splitting.prox if self.projects else None
        cdef Finish finish
        if admm.form.is_piecewise_linear:
            finish = Finish(admm.scaling, admm.linear, prox, is_retry, self.overhead, admm.team)
        elif self.is_affordable(admm.scaling):
            finish = ConicFinish(admm.scaling, self.kkt, prox, is_retry,
                                 is_retry or not self.projects, self.step_work, error)
        else:
            return None
        finish.admm, finish.longest_burst = admm, self.longest_burst
        with nogil:
            finish.start_near(best)
        return finish

    cdef CompiledAlgorithm restart_from(self, Iteration admm, Point answer):
        """From the answer of a like piecewise-linear problem. ADMM need not have run."""
        cdef Prox prox = admm.splitting.prox if self.projects else None
        cdef Finish finish
        finish = Finish(admm.scaling, admm.linear, prox, False, self.overhead, admm.team)
        finish.admm, finish.longest_burst = admm, self.longest_burst
        admm.spent, admm.finishes, admm.is_stale = 0, 0, True
        with nogil:
            finish.start_again(answer)
        return finish

    cdef int is_affordable(self, Scaling scaling) except -1:
        """Learn more of the cost, for as long as it stays near the estimate."""
        cdef double others = passes(scaling.form, self.overhead)
        cdef double most = SURPRISE * (self.step_work + self.set_up_work / CONIC_STEPS) / self.share
        if self.layout is None:
            if (terms := self.conic_terms()) is None:
                self.step_work = INFINITY
                return False
            self.layout = Layout(Restatement(scaling, terms))
            self.step_work = max(self.step_work, self.layout.least_work + others)
        if not self.is_ready() and self.step_work < most:
            self.kkt = ConicKKT(self.layout, self.kkt)
            self.step_work = (self.kkt.factor_work + SOLVES * self.kkt.solve_work
                              + self.layout.barrier_work + others)
        return self.step_work < most


cdef bint is_conic(Form form) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(form.slot_count):
        if form.slots[k].kind > PIECEWISE_LINEAR and not form.slots[k].is_conic:
            return False
    return True


cdef bint has_nonsymmetric(Form form) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(form.slot_count):
        if form.slots[k].kind > PIECEWISE_LINEAR and (<Term>form.slots[k].term).is_nonsymmetric:
            return True
    return False


cdef inline double passes(Form form, double overhead) noexcept nogil:
    """The cost of a step apart from the factor and the cones."""
    return overhead + SOLVES * form.product_work + NEWTON_ENTRY_WORK * form.size
