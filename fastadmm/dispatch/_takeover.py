"""ADMM that gives way to the Halpern iteration when conjugate gradients get on slowly."""

from fastadmm.core import Algorithm, Check, WarmStart
from fastadmm.methods.admm import LiftedADMM
from fastadmm.methods.halpern import Budget, HalpernIteration, iteration_work

# Where ADMM is the faster, as on SVMs, it reaches this error for the cost of so many Halpern
# iterations, and its error then falls faster than the square of that cost rises.
EXPECTED_ERROR = 1e-3
HALPERN_ITERATIONS = 250


class ADMMThenHalpern(LiftedADMM):
    def resume(self) -> None:
        super().resume()
        self.work_done, self.counted = 0.0, 0

    def successor(self, check: Check) -> Algorithm | None:
        self.work_done += max(check.iterations - self.counted, 0) * self.work()
        self.counted, best = check.iterations, check.best
        lateness = self.work_done / (HALPERN_ITERATIONS * iteration_work(self.lifted))
        if self.linear.exact or lateness < 1 or best.error * lateness**2 < EXPECTED_ERROR:
            return super().successor(check)
        halpern = HalpernIteration(self.scaling, self.options, Budget.against_newton(self.lifted))
        iterate = best.point.iterate
        halpern.start(iterate.x, iterate.y[self.lifted.constraint], WarmStart(iterate))
        halpern.resume()
        return halpern
