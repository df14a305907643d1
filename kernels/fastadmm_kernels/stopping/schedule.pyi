SETTLED: float
SHORTEST_BURST: int
FIRST_BURST: int

def worst_measure(objective: float, primal: float, dual: float, gap: float) -> float: ...
