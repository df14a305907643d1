"""The penalty of the lifted form: one number for each entry of z, adapted as the run goes."""

import numpy as np

from fastadmm._types import Array
from fastadmm.control._lifted import Lifted
from fastadmm.control._optimality import Assessment
from fastadmm.control._scaling import Scaling

K = dict(free=1e-6, fixed=1e3, cgfree=1e-2, cgfixed=1.0, power=0.5, local=0.5, lstep=10.0, range=1e3, cgrange=1.0,
         thr=2.0, gap=0.2, balance=0.0, floor=0.01, start=1.0, gstep=100.0, wait=1.0)


class Penalty:
    def __init__(self, lifted: Lifted, scaling: Scaling, rho: float | None) -> None:
        self.lifted, self.scaling = lifted, scaling
        self.typical = float(np.exp(np.log(scaling.metric).mean())) if lifted.size else 1.0
        self.level = K["start"] * scaling.rho if rho is None else rho / self.typical
        self.local = np.ones(lifted.size)
        self.adaptive = ~(lifted.free | lifted.fixed)
        self.restart()

    def restart(self) -> None:
        self.mark = None
        self.since = self.total = 0

    def vector(self, exact: bool) -> Array:
        rho = self.level * self.scaling.metric * self.local
        rho[self.lifted.free] *= K["free"] if exact else K["cgfree"]
        rho[self.lifted.fixed] *= K["fixed"] if exact else K["cgfixed"]
        return rho

    def adapt(self, z, y, assessment: Assessment, taken: int, price: float, exact: bool) -> bool:
        self.since += taken
        self.total += taken
        if self.mark is None:
            self.mark = (np.zeros_like(z), np.zeros_like(y))
        if self.since < max(K["wait"] * price, K["gap"] * self.total):
            return False
        mark, self.mark, self.since = self.mark, (z, y), 0
        base = self.level * self.scaling.metric
        rho = base * self.local
        moved = self.lifted.tied_mean(rho * (z - mark[0]) ** 2)
        turned = self.lifted.tied_mean((y - mark[1]) ** 2 / rho)
        a, b = moved.sum(), turned.sum()
        if not 0 < a + b < np.inf:
            return False
        g = K["gstep"]
        factor = np.clip(((b + 1e-30 * a) / (a + 1e-30 * b)) ** (0.5 * K["power"]), 1 / g, g)
        if K["balance"]:
            f2 = np.clip(((assessment.primal + 1e-14) / (assessment.dual + 1e-14)) ** 0.5, 1 / g, g)
            factor = factor ** (1 - K["balance"]) * f2 ** K["balance"]
        local = self.local
        span = K["range"] if exact else K["cgrange"]
        if K["local"] and a > 0 and b > 0:
            eps = K["floor"] / len(z)
            change = ((turned / b + eps) / (moved / a + eps)) ** (0.5 * K["local"])
            change = np.clip(change, 1 / K["lstep"], K["lstep"])
            local = np.where(self.adaptive, np.clip(local * change, 1 / span, span), 1.0)
        moves = np.log(factor * local / self.local)
        weights = moved / (a or 1) + turned / (b or 1)
        if np.sqrt(weights @ moves**2 / weights.sum()) < np.log(K["thr"]):
            return False
        self.level, self.local = self.level * factor, local
        return True
