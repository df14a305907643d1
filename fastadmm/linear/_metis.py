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


if __name__ == "__main__":
    sys.path += sys.argv[1:]
    numbers = array("q", sys.stdin.buffer.read())
    graph = numbers[1 : 1 + numbers[0]], numbers[1 + numbers[0] :]
    order = ordered(*graph)
    sys.stdout.buffer.write(array("q", order).tobytes())
