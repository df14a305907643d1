"""What the parsers share: fields, numbers, and a table of names."""

from cpython.array cimport array, clone, extend_buffer, resize_smart
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.limits cimport INT_MAX
from libc.stdint cimport uint64_t
from libc.string cimport memcmp

cdef Py_ssize_t QUOTED_LENGTH = 40  # characters: a message stays on one line
# An integer and a power of ten within these are both exact, so their product rounds correctly.
cdef uint64_t EXACT_INTEGER = 2ULL ** 53
cdef int EXACT_POWER = 22
cdef double POWERS_OF_TEN[23]
POWERS_OF_TEN[:] = [float(f"1e{k}") for k in range(23)]
cdef Py_ssize_t FIRST_SLOTS = 64  # a power of two
cdef uint64_t HASH_FACTOR = 0x9E3779B97F4A7C15ULL  # 2^64 over the golden ratio


class ParseError(ValueError):
    """A fault in a file. The reader knows its line."""


cdef str decoded(Field field):
    return PyUnicode_DecodeUTF8(<const char*> field.start, field.size, NULL)


cdef str quoted(Field field):
    return repr(decoded(field)[:QUOTED_LENGTH])


cdef bint spells(Field field, const char* lowercase) noexcept:
    """Whether it is this word, in any case."""
    cdef Py_ssize_t k
    cdef unsigned char c
    for k in range(field.size):
        c = field.start[k]
        if lowercase[k] == 0 or lowercase[k] != (c + 32 if c'A' <= c <= c'Z' else c):
            return False
    return lowercase[field.size] == 0


cdef bint is_infinity(Field field) noexcept:
    return spells(field, b"inf") or spells(field, b"infinity")


cdef Py_ssize_t scan_exponent(Field field, Py_ssize_t start, bint is_fortran,
                              Py_ssize_t* exponent) noexcept:
    """Where the exponent at `start` ends, which is there if it is none."""
    cdef Cursor text = field.start
    cdef Py_ssize_t k = start + 1, power = 0
    cdef bint is_negative
    if k >= field.size or not (text[start] in b"eE" or (is_fortran and text[start] in b"dD")):
        return start
    is_negative = text[k] == c'-'
    k += is_negative or text[k] == c'+'
    if k == field.size or not is_digit(text[k]):
        return start
    while k < field.size and is_digit(text[k]):
        power = min(10 * power + text[k] - c'0', INT_MAX)
        k += 1
    exponent[0] += -power if is_negative else power
    return k


cdef Py_ssize_t scan_number(Field field, bint is_fortran, double* value) except -1:
    """The length of the unsigned number that begins the field, or 0. Fortran writes 1D5 too."""
    cdef Py_ssize_t k = 0, exponent = 0
    cdef uint64_t digits = 0
    cdef bint has_point = False
    while k < field.size:
        if is_digit(field.start[k]):
            if digits <= EXACT_INTEGER:
                digits = 10 * digits + field.start[k] - c'0'
            exponent -= has_point
        elif field.start[k] == c'.' and not has_point:
            has_point = True
        else:
            break
        k += 1
    if k == has_point:
        return 0
    k = scan_exponent(field, k, is_fortran, &exponent)
    if digits > EXACT_INTEGER or not -EXACT_POWER <= exponent <= EXACT_POWER:
        copy = <bytes> (<const char*> field.start)[:k]
        if is_fortran and (b"d" in copy or b"D" in copy):
            copy = copy.lower().replace(b"d", b"e")
        value[0] = PyOS_string_to_double(copy, NULL, NULL)
    elif exponent < 0:
        value[0] = digits / POWERS_OF_TEN[-exponent]
    else:
        value[0] = digits * POWERS_OF_TEN[exponent]
    return k


cdef class Names:
    """Numbers the names in the order that they first appear, in an open-addressed hash table."""

    def __init__(self):
        self.letters, self.ends = array("B"), array("q", [0])
        self.slots = clone(array("i"), FIRST_SLOTS, True)  # each holds a number plus 1, or 0
        self.seed = <uint64_t> <Py_ssize_t> hash(__name__)  # no file can aim at collisions

    cdef Field name(self, int number) noexcept:
        cdef long long* ends = self.ends.data.as_longlongs + number
        return Field(self.letters.data.as_uchars + ends[0], ends[1] - ends[0])

    cdef int* slot(self, Field field) noexcept:
        """The one that holds the name, or the empty one that would."""
        cdef uint64_t code = self.seed, mask = len(self.slots) - 1
        cdef int* slots = self.slots.data.as_ints
        cdef Py_ssize_t k
        cdef Field held
        for k in range(field.size):
            code = (code ^ field.start[k]) * HASH_FACTOR
        code = (code >> 32) & mask
        while slots[code]:
            held = self.name(slots[code] - 1)
            if held.size == field.size and memcmp(held.start, field.start, field.size) == 0:
                break
            code = (code + 1) & mask
        return slots + code

    cdef int find(self, Field field) noexcept:
        """Its number, or -1."""
        return self.slot(field)[0] - 1

    cdef int number(self, Field field) except -1:
        """Its number, which is the next one if it is new."""
        cdef int* slot = self.slot(field)
        cdef int k
        if slot[0]:
            return slot[0] - 1
        if self.count == INT_MAX // 2:  # rows and columns are later numbered together
            raise ParseError(f"there are more than {self.count} names")
        extend_buffer(self.letters, <char*> field.start, field.size)
        resize_smart(self.ends, self.count + 2)
        self.count += 1
        self.ends.data.as_longlongs[self.count] = len(self.letters)
        slot[0] = self.count
        if 2 * self.count > len(self.slots):
            self.slots = clone(self.slots, 2 * len(self.slots), True)
            for k in range(self.count):
                self.slot(self.name(k))[0] = k + 1
        return self.count - 1

    def as_list(self):
        cdef int k
        return [decoded(self.name(k)) for k in range(self.count)]


def numbered(str prefix, Py_ssize_t first, Py_ssize_t count):
    """Names for what a file leaves unnamed, such as x1, x2 and x3."""
    cdef Py_ssize_t k
    return [f"{prefix}{k}" for k in range(first, first + count)]
