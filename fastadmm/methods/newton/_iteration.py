"""The compiled Newton finish, as an algorithm that takes over from ADMM and can give it back."""

from collections.abc import Callable

from fastadmm._types import Array
from fastadmm.core import CHECK_OVERHEAD, Algorithm, Check, Residuals
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm_kernels.linalg.kkt import KKT
from fastadmm_kernels.newton.finish import Finish, finish_work

GiveBack = Callable[[Residuals | None, bool], Algorithm]


class NewtonFinisher:
    def work(self, lifted: Lifted, linear: KKT) -> float:
        return finish_work(lifted.form, linear, CHECK_OVERHEAD)

    def start(
        self, scaling: Scaling, linear: KKT, point: Residuals, give_back: GiveBack, attempt: int
    ) -> Algorithm:
        kernel = Finish(scaling, linear, scaling.lifted.prox_kernel(), attempt > 1, CHECK_OVERHEAD)
        kernel.start(point.point.iterate, point.point.image)
        return NewtonIteration(kernel, point, give_back)


class NewtonIteration(Algorithm):
    stage, longest_burst = "newton", 1

    def __init__(self, kernel: Finish, origin: Residuals, give_back: GiveBack) -> None:
        self.kernel, self.origin, self.give_back, self.rho = kernel, origin, give_back, kernel.rho

    def advance(self, count: int, shortfall: float) -> int:
        taken = self.kernel.advance(count, shortfall)
        self.rho = self.kernel.rho
        return taken

    def point(self) -> Iterate:
        return Iterate(*self.kernel.point())

    def adapt(self, check: Check) -> None:
        self.kernel.adapt(check.latest.error)

    def successor(self, best: Residuals) -> Algorithm | None:
        if not self.kernel.has_failed:
            return None
        return self.give_back(None if best is self.origin else best, True)

    def retire(self, best: Residuals | None) -> Algorithm:
        return self.give_back(best, False)

    def drift(self) -> tuple[Array, Array]:
        return self.kernel.drift()

    def work(self) -> float:
        return self.kernel.work()

    def describe(self) -> str:
        return f"Newton steps, with the {self.kernel.linear.name} linear solver"
