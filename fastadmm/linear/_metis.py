"""A program that orders a graph by METIS. It imports little, so that it starts quickly.

It reads 64-bit integers: the number of starts, the starts and the neighbours. It writes the order.
"""

import sys
from array import array

TYPE_CHECKING = False  # importing `typing` would double the start-up
if TYPE_CHECKING:
    from typing import Any


def ordered(starts: "Any", places: "Any") -> "Any":
    import pymetis

    return pymetis.nested_dissection(pymetis.CSRAdjacency(starts, places))[0]


def ordered_by_extension(starts: "Any", places: "Any") -> "Any":
    """The same without the package's `__init__`, which takes a tenth of a second to load."""
    from importlib import import_module
    from importlib.machinery import PathFinder

    found: Any = PathFinder.find_spec("pymetis")
    sys.modules["pymetis"] = package = type(sys)("pymetis")
    package.__path__ = found.submodule_search_locations
    try:
        extension: Any = import_module("pymetis._internal")
        return extension.edge_nd(starts, places, None, extension.Options())[0]
    finally:
        del sys.modules["pymetis"]


if __name__ == "__main__":
    sys.path += sys.argv[1:]
    numbers = array("q", sys.stdin.buffer.read())
    graph = numbers[1 : 1 + numbers[0]], numbers[1 + numbers[0] :]
    try:
        order = ordered_by_extension(*graph)
    except (ImportError, AttributeError, TypeError):  # a version whose insides differ
        order = ordered(*graph)
    sys.stdout.buffer.write(array("q", order).tobytes())
