"""Reads a Pyomo model into the arrays of `qp`."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.core import Constraint, Objective, Var, minimize, value
from pyomo.repn import generate_standard_repn

# Active components of any other kind, such as a disjunction, would change the problem.
PASSIVE_KINDS = frozenset(
    [
        "Block",
        "BuildAction",
        "BuildCheck",
        "Constraint",
        "Expression",
        "ExternalFunction",
        "Objective",
        "Param",
        "Port",
        "RangeSet",
        "Set",
        "SetOf",
        "Suffix",
        "Var",
    ]
)
MOST_NAMED = 5


class Reading:
    """The rows are the `constraints`, and then the bounds of the `variables`.

    The model's objective is `sign` times that of the arrays, plus the `constant`.
    """

    def __init__(self, model: Any) -> None:
        for kind in model.collect_ctypes(active=True):
            if kind.__name__ not in PASSIVE_KINDS:
                name = next(model.component_objects(kind, active=True)).name
                raise ValueError(f"{name!r} is a {kind.__name__}, which is not supported")
        self.variables: list[Any] = []
        self.places: dict[int, int] = {}
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        columns: list[int] = []
        starts, entries, bounds = [0], [], []
        for row in self.constraints:
            terms = self.terms(row.body, row, False)
            columns += map(self.place, terms.linear_vars)
            entries += terms.linear_coefs
            starts.append(len(columns))
            bounds.append(np.subtract(_interval(row), terms.constant))
        self.sign, self.constant, P, q = self.objective(model)
        _refuse_integers([*self.variables, *model.component_data_objects(Var, active=True)])
        n = len(self.variables)
        A = sp.csr_array((np.array(entries, float), columns, starts), (len(bounds), n))
        lower, upper = np.reshape(bounds + [_interval(each) for each in self.variables], (-1, 2)).T
        self.arrays = P, q, sp.vstack([A, sp.eye_array(n)], "csr"), lower.copy(), upper.copy()

    def place(self, variable: Any) -> int:
        if id(variable) not in self.places:
            self.places[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self.places[id(variable)]

    def terms(self, expression: Any, owner: Any, may_be_quadratic: bool) -> Any:
        terms = generate_standard_repn(expression, quadratic=may_be_quadratic)
        if terms.nonlinear_expr is not None:
            kind = "linear or quadratic" if may_be_quadratic else "linear"
            raise ValueError(f"{owner.name!r} is not {kind}, so it is not supported")
        return terms

    def objective(self, model: Any) -> tuple[float, float, Any, Any]:
        """The sign, the constant, P and q."""
        goals = list(model.component_data_objects(Objective, active=True))
        if len(goals) > 1:
            raise ValueError(f"the model has {len(goals)} active objectives, but may have only one")
        if not goals:
            return 1.0, 0.0, None, np.zeros(len(self.variables))
        terms, sign = (
            self.terms(goals[0].expr, goals[0], True),
            1 if goals[0].sense == minimize else -1,
        )
        places = np.array([*map(self.place, terms.linear_vars)], np.intp)
        pairs = [[*map(self.place, pair)] for pair in terms.quadratic_vars]
        n, P = len(self.variables), None
        if pairs:
            half = sp.csr_array(
                (np.array(terms.quadratic_coefs, float), np.transpose(pairs)), (n, n)
            )
            P = sign * (half + half.T)
        q = np.bincount(places, sign * np.array(terms.linear_coefs, float), n).astype(float)
        return sign, value(terms.constant), P, q


def _interval(owner: Any) -> tuple[float, float]:
    lower, upper = owner.lb, owner.ub
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def _refuse_integers(variables: list[Any]) -> None:
    names = [*dict.fromkeys(v.name for v in variables if not (v.is_continuous() or v.fixed))]
    if names:
        shown = ", ".join(map(repr, names[:MOST_NAMED])) + ", …" * (len(names) > MOST_NAMED)
        raise ValueError(f"integer variables are not supported, but the model has {shown}")
