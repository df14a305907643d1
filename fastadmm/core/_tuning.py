"""The settings that most algorithms have, and the rule by which a common penalty adapts."""

import math
from dataclasses import dataclass

LEAST_RATIO = 1e-30  # below it, the ratio is treated as infinite


@dataclass(frozen=True)
class Tuning:
    """Each algorithm has its own values, chosen on its workloads in `bench/`.

    Attributes
    ----------
    relaxation
        Over-relaxation. Values from 1.5 to 1.8 usually save iterations; 2 is the limit.
    memory
        The most past iterates that Anderson acceleration mixes. Each costs two stored vectors.
    gain
        The exponent on the measured imbalance. A small one keeps a noisy ratio from swinging ρ.
    largest_change
        The largest factor in one change of ρ, which limits the harm of one bad estimate.
    least_change
        A smaller factor is skipped, because a change costs a factorisation or the past iterates.
    wait
        The iteration count must grow by this factor between changes of ρ, so that ρ settles.
    rho_range
        How far ρ may move from what the data suggest, so that a stall cannot overflow it.
    """

    relaxation: float = 1.0
    memory: int = 0
    gain: float = 0.5
    largest_change: float = math.inf
    least_change: float = 1.0
    wait: float = 1.0
    rho_range: float = math.inf

    def balancing(self, primal_change: float, dual_change: float) -> float:
        """The factor for ρ, from ρ|Δz|² and |Δy|²/ρ. ADMM is fastest where those are equal."""
        if not 0 < primal_change + dual_change < math.inf:
            return 1.0
        is_finite = primal_change > LEAST_RATIO * dual_change
        ratio = dual_change / primal_change if is_finite else 1 / LEAST_RATIO
        return self.limited(ratio**self.gain)

    def limited(self, factor: float) -> float:
        return min(max(factor, 1 / self.largest_change), self.largest_change)

    def is_worthwhile(self, factor: float) -> bool:
        return max(factor, 1 / factor) > self.least_change
