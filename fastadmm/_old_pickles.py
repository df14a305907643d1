"""Lets the pickles of earlier releases find the classes that have moved since.

A pickle names each class by its module. Each former module is therefore registered as a stand-in
that holds only those classes, under their former names.
"""

import sys
from types import ModuleType

from fastadmm.core import State
from fastadmm.form import Iterate
from fastadmm.methods.admm import Setting

FORMER_MODULES: dict[str, dict[str, type]] = {
    # Release 0.1.0, in the warm-start state of a result.
    "fastadmm.control": {},
    "fastadmm.control._engine": {"State": State},
    "fastadmm.control._lifted": {"Iterate": Iterate},
    "fastadmm.control._penalty": {"Setting": Setting},
}


def register_former_modules() -> None:
    for name, classes in FORMER_MODULES.items():
        vars(module := ModuleType(name)).update(classes)
        sys.modules[name] = module
