"""The compiled Newton finish, as an algorithm that takes over from ADMM and can give it back."""

from collections.abc import Callable

from fastadmm._types import Array
from fastadmm.core import Algorithm, Check, Residuals
from fastadmm.form import Iterate
from fastadmm_kernels.newton.finish import Finish

GiveBack = Callable[[Residuals | None, bool], Algorithm]


class NewtonIteration(Algorithm):
    stage = "newton"
    longest_burst = 5  # so that a stall, or a proof that there is no answer, is not seen late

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


class ConicIteration(NewtonIteration):
    def describe(self) -> str:
        return "Newton steps, with a block weight for each cone"
