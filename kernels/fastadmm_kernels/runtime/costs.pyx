"""Gives Python each constant of the cost model in `costs.h`, and `MEANINGS` by name."""

cdef extern from *:
    """
    static const Cost LISTED[] = {COSTS(LIST_COST){0, 0, 0}};
    """
    const Cost* LISTED

MEANINGS = {}
cdef const Cost* cost = LISTED
while cost.name != NULL:
    globals()[cost.name.decode()] = cost.value
    MEANINGS[cost.name.decode()] = cost.meaning.decode()
    cost += 1
