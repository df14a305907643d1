"""Reads a whole CVXPY problem. What has no rule is first given its cone form by CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions import Dcp2Cone

from fastadmm import functions as fn
from fastadmm._types import Array
from fastadmm.cvxpy._affine import AffineReader
from fastadmm.cvxpy._constraints import Found, Rows, read_constraint
from fastadmm.cvxpy._jacobians import NeedsConeForm, entries_of
from fastadmm.cvxpy._objective import Objective
from fastadmm.cvxpy._pieces import Piece

SIGNS = {"nonneg": -1.0, "pos": -1.0, "nonpos": 1.0, "neg": 1.0}  # that make it at most zero
KNOWN_ATTRIBUTES = frozenset({*SIGNS, "bounds", "symmetric", "PSD", "NSD"})
OF_THE_SOLVER = ("SuppFuncAtom",)  # CVXPY states these only for a given solver
# The order of a matrix inequality, from which the cone form may find its cliques.
DECOMPOSED_ORDER = 30


class Reading:
    """`parts` are all rows and pieces. `found` has the user's constraints' among them, by id."""

    epigraph: tuple[Any, Any] | None = None  # the atoms that took their cone form, and that form

    def __init__(self, problem: Any, affine: AffineReader) -> None:
        leaves = problem.variables() + problem.parameters() + problem.constants()
        if any(leaf.is_complex() or not leaf.size for leaf in leaves):
            raise NeedsConeForm("it has complex or empty parts")
        if any(not each.size for each in problem.constraints):
            raise NeedsConeForm("it has an empty constraint")
        self.variables = {variable.id: variable for variable in problem.variables()}
        objective, sign = Objective(affine), 1 if isinstance(problem.objective, cp.Minimize) else -1
        objective.add(problem.objective.expr, np.full(1, sign, float))
        found = {each.id: read_constraint(each, affine) for each in problem.constraints}
        self.found: dict[int, Found] = {key: each for key, each in found.items() if each}
        self.parts: list[Rows | Piece] = [each.part for each in self.found.values()]
        rest = [each for each in problem.constraints if each.id not in self.found]
        self.converted = len(rest) + len(objective.rest)
        if self.converted:
            self.add_cone_form(objective, rest, affine)
        for variable in self.variables.values():
            self.add_attributes(variable, affine)
        self.parts, self.slopes = objective.pieces + self.parts, objective.slopes
        if any(map(_may_decompose, self.parts)):
            raise NeedsConeForm("it has a large matrix inequality")

    def add_cone_form(self, objective: Objective, rest: list[Any], affine: AffineReader) -> None:
        others = cp.Problem(cp.Minimize(sum(objective.rest)), rest)
        if any(atom.__name__ in OF_THE_SOLVER for atom in others.atoms()):
            raise NeedsConeForm("it has an atom whose cone form depends on the solver")
        try:
            conic, inverse = Dcp2Cone().apply(others)
        except ValueError as error:  # CVXPY's whole chain first puts values in for parameters
            raise NeedsConeForm(f"an atom's own cone form fails: {error}") from None
        self.variables |= {variable.id: variable for variable in conic.variables()}
        objective.add(conic.objective.expr, np.ones(1))
        self.epigraph = (others.objective.expr, conic.objective.expr) if objective.rest else None
        found = {}
        for constraint in conic.constraints:
            if (each := read_constraint(constraint, affine)) is None:
                raise NeedsConeForm(f"it has a constraint of the kind {type(constraint).__name__}")
            found[constraint.id] = each
            self.parts.append(each.part)
        self.found |= {each.id: found[inverse.cons_id_map[each.id]] for each in rest}

    def epigraph_error(self, values: dict[int, Array]) -> float:
        """The relative difference of the two, once the user's variables have their values."""
        if self.epigraph is None:
            return 0.0
        atoms, form = self.epigraph
        for variable in form.variables():
            variable.save_value(values[variable.id])
        bound = form.value
        return float(abs(atoms.value - bound) / (1 + abs(bound)))

    def add_attributes(self, variable: Any, affine: AffineReader) -> None:
        given = {
            name
            for name, value in variable.attributes.items()
            if value is not False and value is not None
        }
        for name in given - KNOWN_ATTRIBUTES:
            raise NeedsConeForm(f"a variable is {name}")
        whole = affine(variable)
        self.parts += [
            Rows(whole.scaled(SIGNS[name]), False) for name in sorted(given & set(SIGNS))
        ]
        for sign, bound in zip((-1.0, 1.0), variable.attributes["bounds"] or (), strict=False):
            if bound is not None:
                limits = entries_of(cp.Expression.cast_to_const(bound), variable.shape)
                self.parts.append(Rows(whole._replace(constant=-limits).scaled(sign), False))
        if given & {"symmetric", "PSD", "NSD"} and variable.ndim != 2:
            raise NeedsConeForm("a variable is a stack of symmetric matrices")
        if given & {"PSD", "NSD"}:
            matrix = whole.scaled(1.0 if "PSD" in given else -1.0)
            self.parts.append(Piece(fn.PSDCone, matrix, (), variable.shape))


def _may_decompose(part: Rows | Piece) -> bool:
    if isinstance(part, Rows) or part.make is not fn.PSDCone:
        return False
    picks = part.argument.as_picks()
    return part.argument.size >= DECOMPOSED_ORDER**2 and not (picks and picks[1].is_diagonal)
