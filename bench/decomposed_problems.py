"""Programs that decompose, each as one flat program and as a `Problem` of blocks."""

import gzip
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import functions as fn


class Part(NamedTuple):
    """Minimise costᵀx over lower ≤ x ≤ upper and low ≤ Ax ≤ high."""

    cost: Any
    lower: Any
    upper: Any
    A: Any
    low: Any
    high: Any

    def function(self) -> fn.Function:
        own = fn.Linear(self.cost) + fn.Box(self.lower, self.upper)
        return own + fn.Polyhedron(self.A, self.low, self.high) if len(self.low) else own

    def as_program(self) -> Any:
        """As `fastadmm.io` gives a model, with the bounds on x as the last rows."""
        n = len(self.cost)
        return SimpleNamespace(
            P=sp.csc_matrix((n, n)),
            q=self.cost,
            A=sp.vstack([self.A, sp.eye_array(n)], "csc"),
            lower=np.append(self.low, self.lower),
            upper=np.append(self.high, self.upper),
        )


@dataclass
class Split:
    """`parts` and their `matrices` in the shared rows, and the same problem as one `whole`."""

    whole: Part
    parts: Callable[[], list[Part]]
    matrices: Callable[[], list[Any]]
    rhs: Any
    sense: str = "=="

    def problem(self, parts: list[Part], matrices: list[Any]) -> fa.Problem:
        blocks = [fa.Block(part.function(), E) for part, E in zip(parts, matrices, strict=True)]
        return fa.Problem(blocks, self.rhs, sense=self.sense)


def side_by_side(parts: list[Part], matrices: list[Any], rhs: Any, sense: str) -> Split:
    cost, lower, upper, _, low, high = zip(*parts, strict=True)
    A = sp.vstack([sp.block_diag([part.A for part in parts]), sp.hstack(matrices)], "csr")
    least = rhs if sense == "==" else np.full(len(rhs), -np.inf)
    vectors = map(np.concatenate, (cost, lower, upper, (*low, least), (*high, rhs)))
    cost, lower, upper, low, high = vectors
    return Split(
        Part(cost, lower, upper, A, low, high), lambda: parts, lambda: matrices, rhs, sense
    )


def two_stage(first: Part, second: Part, technology: Any, lows: Any, highs: Any) -> Split:
    """Each scenario has a row of `lows` and `highs`, and its part of the stacked `technology`.

    As blocks, each scenario has its own copy of the first stage's variables.
    """
    (count, m), shared = lows.shape, len(first.cost)
    below = [technology, sp.kron(sp.eye_array(count), second.A, "csr")]
    whole = Part(
        np.append(first.cost, np.tile(second.cost / count, count)),
        np.append(first.lower, np.tile(second.lower, count)),
        np.append(first.upper, np.tile(second.upper, count)),
        sp.block_array([[first.A, None], below], format="csr"),
        np.append(first.low, lows),
        np.append(first.high, highs),
    )
    cost, free = np.append(np.zeros(shared), second.cost / count), np.full(shared, np.inf)
    bounds = np.append(-free, second.lower), np.append(free, second.upper)

    def parts() -> list[Part]:
        rows = (technology[s * m : (s + 1) * m] for s in range(count))
        own = (sp.hstack([T, second.A], "csr") for T in rows)
        return [Part(cost, *bounds, *each) for each in zip(own, lows, highs, strict=True)] + [first]

    def matrices() -> list[Any]:
        places, shape = np.arange(shared), (count * shared, len(cost))
        starts = np.minimum(np.arange(len(cost) + 1), shared)
        copies = [
            sp.csc_array((np.ones(shared), s * shared + places, starts), shape)
            for s in range(count)
        ]
        return [*copies, -sp.kron(np.ones((count, 1)), sp.eye_array(shared), "csc")]

    return Split(whole, parts, matrices, np.zeros(count * shared))


def sampled(path: Path, count: int, rng: np.random.Generator) -> Split:
    """A stochastic program of the public collection, with so many scenarios."""
    data = dict(np.load(path))
    n, m = int(data["n1"]), int(data["m1"])
    shape = len(data["row_lower"]), len(data["c"])
    A = sp.csr_array((data["A_value"], (data["A_row"], data["A_col"])), shape)
    lows, highs = (np.tile(data[side][m:], (count, 1)) for side in ("row_lower", "row_upper"))
    for row in np.unique(data["random_row"]):
        own = data["random_row"] == row
        chances = data["probability"][own]
        drawn = rng.choice(data["random_value"][own], count, p=chances / chances.sum())
        for bounds in (lows, highs):
            bounds[:, row - m] = np.where(
                np.isfinite(bounds[:, row - m]), drawn, bounds[:, row - m]
            )

    def stage(columns: slice, rows: slice) -> Part:
        own = (data[name][columns] for name in ("c", "lower", "upper"))
        return Part(*own, A[rows, columns], data["row_lower"][rows], data["row_upper"][rows])

    technology = sp.kron(np.ones((count, 1)), A[m:, :n], "csr")
    stages = stage(slice(n), slice(m)), stage(slice(n, None), slice(m, None))
    return two_stage(*stages, technology, lows, highs)


def capacity_planning(count: int, rng: np.random.Generator, plants: int = 10) -> Split:
    """Build plants, and then serve random demands from the share of them that is available."""
    towns = 3 * plants // 2
    distances = np.linalg.norm(rng.random((plants, 1, 2)) - rng.random((towns, 2)), axis=2)
    costs = np.append(10 * distances + rng.uniform(0, 5, (plants, 1)), np.full(towns, 100.0))
    supplies = sp.kron(sp.eye_array(plants), np.ones((1, towns)), "csr")
    deliveries = sp.hstack([sp.eye_array(towns)] * plants)
    recourse = sp.block_array([[supplies, None], [deliveries, sp.eye_array(towns)]], format="csr")
    demands = rng.uniform(20, 100, towns) * rng.lognormal(0, 0.33, (count, towns))
    scenario, plant = np.divmod(np.arange(count * plants), plants)
    entries = -rng.uniform(0.6, 1, count * plants), (scenario * (plants + towns) + plant, plant)
    technology = sp.csr_array(entries, (count * (plants + towns), plants))
    first = nonnegative(rng.uniform(8, 15, plants), sp.csr_array((0, plants)), [], [])
    lows = np.hstack([np.full((count, plants), -np.inf), demands])
    highs = np.hstack([np.zeros((count, plants)), demands])
    return two_stage(first, nonnegative(costs, recourse, [], []), technology, lows, highs)


def nonnegative(cost: Any, A: Any, low: Any, high: Any) -> Part:
    n = len(cost)
    return Part(cost, np.zeros(n), np.full(n, np.inf), A, np.array(low), np.array(high))


def incidence(tails: Any, heads: Any, nodes: int) -> Any:
    arcs = np.tile(np.arange(len(tails)), 2)
    entries = np.repeat([1.0, -1.0], len(tails)), (np.append(tails, heads), arcs)
    return sp.csr_array(entries, (nodes, len(tails)))


def multicommodity(count: int, rng: np.random.Generator, side: int = 10) -> Split:
    """Commodities share the arcs of a grid. Each may also go unserved, at a high price."""
    grid = np.arange(nodes := side * side).reshape(side, side)
    ends = np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])
    tails, heads = np.append(*ends), np.append(*ends[::-1])
    lengths, parts = rng.uniform(1, 3, arcs := len(tails)), []
    for _ in range(count):
        source, sink = rng.choice(nodes, 2, replace=False)
        A = incidence(np.append(tails, source), np.append(heads, sink), nodes)
        supply = A[:, [arcs]] @ [rng.uniform(5, 15)]
        costs = np.append(lengths * rng.uniform(0.8, 1.2, arcs), 10.0 * side)
        parts.append(nonnegative(costs, A, supply, supply))
    capacities = rng.uniform(0.5, 1.5, arcs) * 2 * count / side
    return side_by_side(
        parts, [sp.eye_array(arcs, arcs + 1, format="csc")] * count, capacities, "<="
    )


def matpower_table(text: str, name: str) -> Any:
    body = re.search(rf"mpc\.{name} = \[(.*?)\];", re.sub("%.*", "", text), re.S)
    assert body is not None
    return np.loadtxt(body[1].replace(";", " ").splitlines(), ndmin=2)


def daily_power_flow(path: Path, rng: np.random.Generator, hours: int = 24) -> Split:
    """DC power flow for each hour, joined by the charge of stores at a few buses.

    An hour's variables are generation, angles, each store's output and charge, and shed load.
    """
    text = gzip.decompress(path.read_bytes()).decode()
    buses, plants, prices, lines = (
        matpower_table(text, t) for t in ("bus", "gen", "gencost", "branch")
    )
    is_on, lines = plants[:, 7] > 0, lines[lines[:, 10] > 0]
    plants, prices, n = plants[is_on], prices[is_on], len(buses)
    ranked = np.argsort(buses[:, 0])
    place = [ranked[np.searchsorted(buses[ranked, 0], b)] for b in (plants[:, 0], *lines[:, :2].T)]
    network, each_bus = incidence(place[1], place[2], n), sp.eye_array(n, format="csc")
    flows = sp.diags_array(lines[:, 3] / (lines[:, 2] ** 2 + lines[:, 3] ** 2)) @ network.T
    loads, k = buses[:, 2] / 100, max(n // 50, 4)
    stores, size = rng.choice(n, k, replace=False), 0.1 * loads.sum() / k
    balance = [each_bus[:, place[0]], -network @ flows, each_bus[:, stores], sp.csr_array((n, k))]
    A = sp.block_array([[*balance, each_bus], [None, flows, None, None, None]], format="csr")
    angles, full = np.where(buses[:, 1] == 3, 0, np.inf), np.full(k, size)
    cost = np.concatenate([100 * prices[:, 5], np.zeros(n + 2 * k), np.full(n, 1e5)])
    lower = np.concatenate([0 * plants[:, 9], -angles, -full, 0 * full, np.zeros(n)])
    upper = np.concatenate([plants[:, 8] / 100, angles, full, 4 * full, np.full(n, np.inf)])
    parts, matrices, own = [], [], np.arange(k)
    for hour in range(hours):
        load = loads * (0.8 + 0.2 * np.sin(hour / hours * 2 * np.pi) + rng.normal(0, 0.02, n))
        limits = np.append(load, -lines[:, 5] / 100), np.append(load, lines[:, 5] / 100)
        parts.append(Part(cost, lower, upper, A, *limits))
        output = len(plants) + n + own  # charge − last hour's charge + output = 0
        rows = np.concatenate([hour * k + own, hour * k + own, (hour + 1) % hours * k + own])
        entries = np.repeat([1.0, 1.0, -1.0], k), (rows, np.r_[output, output + k, output + k])
        matrices.append(sp.csc_array(entries, (hours * k, len(cost))))
    return side_by_side(parts, matrices, np.zeros(hours * k), "==")
