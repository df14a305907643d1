"""The text of a workspace's arrays and settings."""

from typing import Any

import numpy as np

from fastadmm._vectors import largest
from fastadmm.codegen._analysis import analysed, node_weights
from fastadmm.codegen._request import Embedded, Output

INFINITY, NO_BOUND = 1e30, 1e26  # as in the runtime
MOST_SINGLE = 1e15  # a datum whose square is still far inside single precision
MOST_INTEGER = 2**31 - 1
NUMBERS_A_LINE = 8


def workspace_fields(program: Embedded, output: Output) -> dict[str, Any]:
    """What the template of the workspace needs."""
    P, q, A, lower, upper, settings = program
    (m, n), entries = A.shape, np.append(P.data, A.data)
    if not n:
        raise ValueError("generated code needs a program with variables")
    most = MOST_SINGLE if output.use_float else NO_BOUND
    if max(largest(entries), largest(q), lower.max(initial=0), -upper.min(initial=0)) >= most:
        raise ValueError(f"generated code takes data below {most:g} in size; scale the problem")
    analysis, size = analysed(program), n + m
    patterns = {
        "P_starts": P.indptr,
        "P_rows": P.indices,
        "A_starts": A.indptr,
        "A_rows": A.indices,
    }
    values = {"entries": entries, "q": q, "lower": lower, "upper": upper}
    values["weights"] = node_weights(program)
    lengths = {
        **dict.fromkeys(("x", "curved", "pull"), n),
        **dict.fromkeys(("y", "image"), m),
        **dict.fromkeys(("slacks", "duals", "targets"), 2 * m),
        **dict.fromkeys(("inverse_pivots", "spare", "diagonal", "point", "step", "saved"), size),
        "factor_values": len(analysis.rows),
    }
    arrays = [
        *(_array("const OSQPInt", *each) for each in (patterns | analysis._asdict()).items()),
        *(_array("REAL", name, _reals(each, output)) for name, each in values.items()),
        *(f"static REAL {name}[{length or 1}];" for name, length in lengths.items()),
        f"static OSQPInt ends[{size}];\nstatic signed char sides[{m or 1}];",
    ]
    settings = settings | {"linsys_solver": 1, "allocate_solution": 1}
    return {
        "n": n,
        "m": m,
        "hessian_entries": len(P.data),
        "admm_budget": analysis.admm_budget,
        "arrays": "\n".join(arrays),
        "settings": "\n".join(f"    .{name} = {_setting(v)}," for name, v in settings.items()),
    }


def _reals(values: Any, output: Output) -> list[str]:
    """The shortest literals that give these numbers back."""
    values = np.clip(values, -INFINITY, INFINITY)
    if output.use_float:
        return [f"{value!s}f" for value in values.astype(np.float32)]
    return [*map(repr, values.tolist())]


def _array(kind: str, name: str, values: Any) -> str:
    """C has no empty arrays."""
    words = [*map(str, values)] or ["0"]
    lines = (", ".join(words[k : k + NUMBERS_A_LINE]) for k in range(0, len(words), NUMBERS_A_LINE))
    return f"static {kind} {name}[] = {{\n    " + ",\n    ".join(lines) + "\n};"


def _setting(value: Any) -> str:
    return (
        f"(REAL){float(value)!r}"
        if isinstance(value, float)
        else str(min(int(value), MOST_INTEGER))
    )
