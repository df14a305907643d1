"""Lets the pickles of earlier releases open, although classes and attributes have moved since.

A pickle names each class by its module. Each former module, or a stand-in for it, is therefore
made to find those classes where they are now.
"""

import sys
from functools import partial
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# The modules of release 0.1.0. `functions._base` still offers its `Term`.
FORMER_MODULES = {
    "fastadmm.control": {},
    "fastadmm.control._engine": {"State": "fastadmm._old_pickles:FormerState"},
    "fastadmm.control._lifted": {"Iterate": "fastadmm.form:Iterate"},
    "fastadmm.control._penalty": {"Setting": "fastadmm.methods.admm:Setting"},
    "fastadmm.functions._sets": {"SecondOrderCone": "fastadmm.functions:SecondOrderCone"},
}
# The attribute names of release 0.1.0.
FORMER_ATTRIBUTES = {
    "Block": {"_shapes": "given_shapes"},
    "Operator": {
        "_by_rows": "by_rows",
        "_in_python": "calls_python",
        "_is_complex": "is_complex",
        "_is_stencil": "is_stencil",
        "_tiles": "tiles",
    },
    "Problem": {
        "_matrices": "matrices",
        "_set": "row_set",
        "_shapes": "shapes",
        "_starts": "starts",
        "_x_shape": "x_shape",
    },
}


class FormerState:
    """Becomes a `State`. In 0.1.0 an iterate with a short z held only x."""

    def __new__(cls, iterate: Any, kind: str, own: Any) -> Any:
        is_whole = len(iterate.x) <= len(iterate.z) == len(iterate.y)
        state = resolve_name("fastadmm.core:State")
        return state(iterate.x, iterate if is_whole else None, kind, own)


def with_current_names(kind: str, state: dict[str, Any]) -> dict[str, Any]:
    renamed = FORMER_ATTRIBUTES[kind]
    return {renamed.get(name, name): value for name, value in state.items()}


def register_former_modules() -> None:
    for name, classes in FORMER_MODULES.items():
        module = sys.modules.setdefault(name, ModuleType(name))
        vars(module)["__getattr__"] = partial(_moved_class, classes)


def _moved_class(classes: dict[str, str], name: str) -> Any:
    if name not in classes:
        raise AttributeError(name)
    return resolve_name(classes[name])
