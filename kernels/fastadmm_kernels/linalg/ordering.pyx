"""A fill-reducing order by approximate minimum degree (Amestoy, Davis and Duff, 1996).

An eliminated node stays in the graph as a clique: the list of nodes that it tied together.
Nodes with the same neighbours merge, and one of them carries the weight of all.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport free, malloc

from fastadmm_kernels.runtime cimport Kernel, checkpoint, zero_indices

cdef enum:
    NONE = -1
# Times the root of the order: the degree of a dense row, as in the paper.
cdef double DENSE_FACTOR = 10
# Rows with this many times the mean degree count as dense too, if they are few.
cdef double OUTSTANDING = 50
cdef Py_ssize_t FEW_ROWS = 50
# A node is a satellite if each of its neighbours has this many times its degree, and so many links
# that reading them after every elimination would be slow.
cdef Py_ssize_t HUB_RATIO = 4, HUB_LINKS = 40


cdef struct Node:
    Py_ssize_t* links  # its cliques, then its neighbours
    Py_ssize_t cliques, length
    Py_ssize_t weight  # zero once merged or eliminated
    Py_ssize_t degree, mark
    Py_ssize_t previous, next  # in the list of its degree, or of its signature
    Py_ssize_t signature
    Py_ssize_t next_merged, last_merged


cdef struct Clique:
    Py_ssize_t* members  # NULL once absorbed by a later clique
    Py_ssize_t length, weight, mark
    Py_ssize_t outside  # the weight that is not in the newest clique


def dense_degree(double size):
    """A row with more entries is ordered last, and never read."""
    return max(16.0, DENSE_FACTOR * sqrt(size))


cdef class MinimumDegree(Kernel):
    """The nodes from `own` on count in the degrees of the others, and are never eliminated."""

    cdef Py_ssize_t size, own, placed, remaining, lowest, stamp, front_size, front_weight
    cdef double operations, most_operations  # the cost of the factorisation, so far and in all
    cdef Node* nodes
    cdef Clique* cliques
    cdef Py_ssize_t* order
    cdef Py_ssize_t* by_degree
    cdef Py_ssize_t* by_signature
    cdef Py_ssize_t* front  # the members of the newest clique

    def __init__(self, starts, places, order, double most_operations, Py_ssize_t held):
        cdef Py_ssize_t n = len(order), i, last = n - held
        cdef const Py_ssize_t* start = self.hold_indices(starts, n + 1)
        cdef Py_ssize_t* links = <Py_ssize_t*>self.hold_indices(places, start[n])
        cdef Node* node
        self.order = <Py_ssize_t*>self.hold_indices(order, n)
        self.nodes = <Node*>self.index_scratch(n * sizeof(Node) // sizeof(Py_ssize_t))
        self.cliques = <Clique*>self.index_scratch(n * sizeof(Clique) // sizeof(Py_ssize_t))
        self.by_degree, self.by_signature = self.index_scratch(n), self.index_scratch(n)
        self.front = self.index_scratch(n)
        self.size, self.own, self.most_operations = n, last, most_operations
        cdef double dense = dense_degree(n), mean = start[n] / (n + 1.0)
        cdef Py_ssize_t outstanding = 0
        for i in range(n):
            self.by_degree[i] = self.by_signature[i] = NONE
            outstanding += start[i + 1] - start[i] > OUTSTANDING * (mean + 1)
        if outstanding <= FEW_ROWS:
            dense = min(dense, OUTSTANDING * (mean + 1))
        for i in range(n):
            node = &self.nodes[i]
            node.links, node.length = links + start[i], start[i + 1] - start[i]
            node.next_merged, node.last_merged = NONE, i
            if i >= self.own:
                node.weight, self.order[i] = 1, i
            elif node.length > dense:  # a dense row goes last
                last -= 1
                self.order[last] = i
            else:
                node.weight, node.degree = 1, node.length
        self.remaining = last + held

    cdef bint is_satellite(self, Py_ssize_t i) noexcept nogil:
        cdef Node* node = &self.nodes[i]
        cdef Py_ssize_t k, least = max(HUB_RATIO * node.length, HUB_LINKS)
        for k in range(node.length):
            if self.nodes[node.links[k]].length < least:
                return False
        return node.weight and node.length

    cdef int eliminate_satellites(self) except -1 nogil:
        """All at once, as the columns of a wide linear program. No two of them are neighbours."""
        cdef Py_ssize_t i, k, link
        cdef Node* node
        for i in range(self.own):
            if self.is_satellite(i):
                node, self.front_size = &self.nodes[i], 0
                for k in range(node.length):
                    self.front[self.front_size] = node.links[k]
                    self.front_size += self.nodes[node.links[k]].weight
                self.front_weight = self.front_size
                self.operations += 0.5 * node.length * node.length
                self.place(i)
                self.store_clique(i)
        for i in range(self.size):
            node = &self.nodes[i]
            if node.weight == 0:
                continue
            for k in range(node.length):
                link = node.links[k]
                if self.cliques[link].members != NULL:
                    node.links[k], node.links[node.cliques] = node.links[node.cliques], link
                    node.cliques += 1
            if node.cliques:
                node.degree = min(self.true_degree(node), self.remaining - 1)
            self.enlist(i)
        return 0

    cdef Py_ssize_t true_degree(self, const Node* node) noexcept nogil:
        cdef Py_ssize_t j, k, degree = node.length - node.cliques - 1
        cdef const Clique* clique
        self.stamp += 1
        for k in range(node.cliques):
            clique = &self.cliques[node.links[k]]
            for j in range(clique.length):
                degree += self.nodes[clique.members[j]].mark != self.stamp
                self.nodes[clique.members[j]].mark = self.stamp
        return degree

    cdef void release(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.absorb(i)

    cdef void absorb(self, Py_ssize_t clique) noexcept nogil:
        free(self.cliques[clique].members)
        self.cliques[clique].members = NULL

    cdef void enlist(self, Py_ssize_t i) noexcept nogil:
        cdef Node* node = &self.nodes[i]
        if i >= self.own:
            return
        node.previous, node.next = NONE, self.by_degree[node.degree]
        if node.next != NONE:
            self.nodes[node.next].previous = i
        self.by_degree[node.degree] = i
        self.lowest = min(self.lowest, node.degree)

    cdef void delist(self, Py_ssize_t i) noexcept nogil:
        cdef Node* node = &self.nodes[i]
        if i >= self.own:
            return
        if node.next != NONE:
            self.nodes[node.next].previous = node.previous
        if node.previous != NONE:
            self.nodes[node.previous].next = node.next
        else:
            self.by_degree[node.degree] = node.next

    cdef void place(self, Py_ssize_t i) noexcept nogil:
        self.remaining -= self.nodes[i].weight
        self.nodes[i].weight = 0
        while i != NONE:
            self.order[self.placed] = i
            self.placed += 1
            i = self.nodes[i].next_merged

    cdef int run(self) except -1 nogil:
        """False if it gave up."""
        cdef Py_ssize_t k, pivot
        cdef double placed, height
        self.eliminate_satellites()
        while self.remaining > self.size - self.own:
            while self.by_degree[self.lowest] == NONE:
                self.lowest += 1
            if self.front_size > 16 or self.placed % 64 == 0:
                checkpoint()
            pivot = self.by_degree[self.lowest]
            placed = self.placed
            self.delist(pivot)
            self.place(pivot)
            self.gather_front(pivot)
            self.weigh_cliques()
            for k in range(self.front_size):
                self.prune(self.front[k], pivot)
            for k in range(self.front_size):
                self.merge_twins(self.front[k])
            self.store_front(pivot)
            height = self.front_weight + self.placed - placed
            self.operations += (height**3 - (<double>self.front_weight)**3) / 6
            # What is left holds at least the newest clique.
            if self.operations + (<double>self.front_weight)**3 / 6 > self.most_operations:
                return False
        return True

    cdef void add_to_front(self, const Py_ssize_t* nodes, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k
        cdef Node* node
        for k in range(count):
            node = &self.nodes[nodes[k]]
            if node.weight and node.mark != self.stamp:
                node.mark = self.stamp
                self.front[self.front_size] = nodes[k]
                self.front_size += 1
                self.front_weight += node.weight
                self.delist(nodes[k])

    cdef void gather_front(self, Py_ssize_t pivot) noexcept nogil:
        cdef Node* node = &self.nodes[pivot]
        cdef Clique* clique
        cdef Py_ssize_t k
        self.stamp += 1
        self.front_size = self.front_weight = 0
        for k in range(node.cliques):
            clique = &self.cliques[node.links[k]]
            if clique.members != NULL:
                self.add_to_front(clique.members, clique.length)
                self.absorb(node.links[k])
        self.add_to_front(node.links + node.cliques, node.length - node.cliques)

    cdef void weigh_cliques(self) noexcept nogil:
        cdef Node* node
        cdef Clique* clique
        cdef Py_ssize_t j, k
        for j in range(self.front_size):
            node = &self.nodes[self.front[j]]
            for k in range(node.cliques):
                clique = &self.cliques[node.links[k]]
                if clique.mark != self.stamp:
                    clique.mark, clique.outside = self.stamp, clique.weight
                clique.outside -= node.weight

    cdef void prune(self, Py_ssize_t i, Py_ssize_t pivot) noexcept nogil:
        """Drop the links that the new clique covers, and bound the degree outside it."""
        cdef Node* node = &self.nodes[i]
        cdef Py_ssize_t k, link, cliques, kept = 0, outside = 0, signature = 0
        for k in range(node.cliques):
            link = node.links[k]
            if self.cliques[link].members == NULL:
                continue
            if self.cliques[link].outside == 0:
                self.absorb(link)
            else:
                outside, signature = outside + self.cliques[link].outside, signature + link
                node.links[kept] = link
                kept += 1
        cliques = kept
        for k in range(node.cliques, node.length):
            link = node.links[k]
            if self.nodes[link].weight and self.nodes[link].mark != self.stamp:
                outside, signature = outside + self.nodes[link].weight, signature + link
                node.links[kept] = link
                kept += 1
        if kept == 0 and i < self.own:  # eliminating it now adds no fill
            self.front_weight -= node.weight
            self.place(i)
            return
        # There is room: the link that led from the pivot to this node was dropped.
        node.links[kept] = node.links[cliques]
        node.links[cliques] = pivot
        node.cliques, node.length = cliques + 1, kept + 1
        node.degree, node.signature = min(node.degree, outside), signature % self.size
        if i < self.own:
            node.next = self.by_signature[node.signature]
            self.by_signature[node.signature] = i

    cdef void merge_twins(self, Py_ssize_t i) noexcept nogil:
        """Merge the nodes with i's signature that have the same links as each other."""
        cdef Py_ssize_t k, other, first = self.by_signature[self.nodes[i].signature]
        cdef Node* node
        self.by_signature[self.nodes[i].signature] = NONE
        while first != NONE:
            node = &self.nodes[first]
            other = first = node.next
            if node.weight == 0 or other == NONE:
                continue
            self.stamp += 1
            for k in range(node.length):
                self.nodes[node.links[k]].mark = self.stamp
            while other != NONE:
                if self.has_marked_links(&self.nodes[other], node.length):
                    node.weight += self.nodes[other].weight
                    self.nodes[other].weight = 0
                    self.nodes[node.last_merged].next_merged = other
                    node.last_merged = self.nodes[other].last_merged
                other = self.nodes[other].next

    cdef bint has_marked_links(self, Node* node, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t k
        if node.weight == 0 or node.length != length:
            return False
        for k in range(length):
            if self.nodes[node.links[k]].mark != self.stamp:
                return False
        return True

    cdef int store_clique(self, Py_ssize_t pivot) except -1 nogil:
        cdef Clique* clique = &self.cliques[pivot]
        cdef Py_ssize_t k
        if self.front_weight == 0:
            return 0
        clique.members = <Py_ssize_t*>malloc(self.front_size * sizeof(Py_ssize_t))
        if clique.members == NULL:
            raise MemoryError
        clique.weight = self.front_weight
        for k in range(self.front_size):
            if self.nodes[self.front[k]].weight:
                clique.members[clique.length] = self.front[k]
                clique.length += 1
        return 0

    cdef int store_front(self, Py_ssize_t pivot) except -1 nogil:
        cdef Clique* clique = &self.cliques[pivot]
        cdef Node* node
        cdef Py_ssize_t k
        self.store_clique(pivot)
        for k in range(clique.length):
            node = &self.nodes[clique.members[k]]
            node.degree = min(node.degree + clique.weight, self.remaining) - node.weight
            self.enlist(clique.members[k])
        return 0


def minimum_degree(starts, places, double most_operations=INFINITY, Py_ssize_t held=0):
    """The order for a symmetric pattern, given with both triangles and without the diagonal.

    It is `None` once the factorisation is seen to need more multiply-adds than allowed. The last
    `held` nodes stay last.
    """
    order = zero_indices(len(starts) - 1)
    cdef MinimumDegree search = MinimumDegree(starts, places.copy(), order, most_operations, held)
    cdef bint is_done
    try:
        with nogil:
            is_done = search.run()
    finally:
        search.release()
    return order if is_done else None
