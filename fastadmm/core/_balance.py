"""The rule by which a common penalty adapts. ADMM is fastest with ρ near |Δy|/|Δz|."""


def balancing(moved: float, turned: float, gain: float, longest: float) -> float:
    """The factor for ρ, from ρ|Δz|² and |Δy|²/ρ. A `gain` of one half goes the whole way."""
    if not 0 < moved + turned < float("inf"):
        return 1.0
    ratio = turned / moved if moved > 1e-30 * turned else 1e30
    return min(max(ratio**gain, 1 / longest), longest)


def is_worthwhile(factor: float, least: float) -> bool:
    return max(factor, 1 / factor) > least
