"""Control over a horizon, from cold and by updates, against each of PIQP's sparse back ends."""

import argparse
from functools import partial
from typing import Any

import numpy as np
import piqp
import scipy.sparse as sp
from harness import Entrant, arguments, race
from programs import ACCURACY, errors
from stage_problems import pendulum, springs

import fastadmm as fa

SIZES = [(6, 30), (12, 50), (20, 50), (30, 100), (50, 30), (50, 100)]  # states and stages
BACK_ENDS = ("sparse_ldlt", "sparse_multistage")


class Piqp:
    """Its arrays are split beforehand, which is not timed. `order` puts the stages in turn."""

    def __init__(self, programs: list, back_end: str, order: Any) -> None:
        self.back_end, self.order, n = back_end, order, len(order)
        self.equal = programs[0].lower[:-n] == programs[0].upper[:-n]
        self.arrays = [self.split(program) for program in programs]
        self.changes = ["b"] + ["A"] * bool((programs[0].A != programs[-1].A).nnz)

    def split(self, m: Any) -> dict[str, Any]:
        order, n, equal = self.order, len(self.order), self.equal
        A, lower, upper = m.A.tocsr()[:-n][:, order], m.lower[:-n], m.upper[:-n]
        return {
            "P": sp.csc_matrix(m.P[order][:, order]), "c": m.q[order],
            "A": A[equal].tocsc(), "b": upper[equal],
            "G": A[~equal].tocsc(), "h_l": lower[~equal], "h_u": upper[~equal],
            "x_l": m.lower[-n:][order], "x_u": m.upper[-n:][order],
        }  # fmt: skip

    def run(self, is_updated: bool, eps: float) -> list:
        solver, answers, back = None, [], np.argsort(self.order)
        for arrays in self.arrays:
            if solver is None or not is_updated:
                solver = piqp.SparseSolver()
                solver.settings.kkt_solver = getattr(piqp.KKTSolver, self.back_end)
                for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
                    setattr(solver.settings, name, eps)
                solver.setup(**arrays)
            else:
                solver.update(**{name: arrays[name] for name in self.changes})
            solver.solve()
            found, y = solver.result, np.zeros(len(self.equal))
            y[self.equal], y[~self.equal] = found.y, found.z_u - found.z_l
            answers.append((found.x[back], np.append(y, (found.z_bu - found.z_bl)[back])))
        return answers


def by_fastadmm(programs: list, is_updated: bool, has_new_matrices: bool, tol: float) -> list:
    solver, answers = None, []
    for m in programs:
        if solver is None or not is_updated:
            solver = fa.QP(m.P, m.q, m.A, m.lower, m.upper, tol=tol)
        else:
            solver.update(A=m.A if has_new_matrices else None, lower=m.lower, upper=m.upper)
        answers.append(((result := solver.solve()).x, result.y))
    return answers


def compare(name: str, programs: list, order: Any, args: argparse.Namespace) -> None:
    def passes(answers: list) -> bool:
        pairs = zip(programs, answers, strict=True)
        return all(
            max(errors(m.P, m.q, m.A, m.lower, m.upper, *own)) <= ACCURACY for m, own in pairs
        )

    peers = [Piqp(programs, back_end, order) for back_end in BACK_ENDS]
    for is_updated, way in enumerate(("from cold", "by updates")):
        ours = partial(by_fastadmm, programs, is_updated, "A" in peers[0].changes)
        entrants = [Entrant("fastadmm", ours, [ACCURACY, ACCURACY / 4])]
        for peer in peers:
            run, tolerances = partial(peer.run, is_updated), 10.0 ** -np.arange(5, 11)
            entrants.append(Entrant(f"PIQP {peer.back_end[7:]}", run, tolerances))
        race(f"{name}, {way}", entrants, passes, args)


def accurately(m: Any) -> Any:
    return fa.qp(m.P, m.q, m.A, m.lower, m.upper, tol=1e-8).x


def main(args: argparse.Namespace) -> None:
    rng = np.random.default_rng(args.seed)
    for states, stages in SIZES if args.scale >= 1 else SIZES[:2]:
        if args.only in (name := f"{states} states over {stages} stages"):
            programs = springs(states, stages, rng, accurately, 20 if states < 30 else 8)
            compare(name, programs, np.arange(len(programs[0].q)), args)
    if args.only in (name := "a pendulum over 40 stages"):
        stage_of = np.concatenate([np.arange(4 * 41) // 4, np.arange(40), np.arange(1, 41)])
        programs = pendulum(40, rng, accurately, int(100 * min(args.scale, 1)))
        compare(name, programs, np.argsort(stage_of, kind="stable"), args)


if __name__ == "__main__":
    main(arguments(__doc__))
