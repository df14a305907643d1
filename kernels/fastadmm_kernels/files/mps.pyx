"""The syntax of MPS and QPS: sections, comments, and the fields that each line needs."""

import re

from cpython.mem cimport PyMem_Free, PyMem_Malloc

cdef enum Section:
    NONE, NAME, OBJSENSE, OBJNAME, ROWS, BOUNDS, ENDATA
    COLUMNS, RHS, RANGES, QUADOBJ, QMATRIX  # their lines begin with a name

SECTIONS = {
    "NAME": NAME, "OBJSENSE": OBJSENSE, "OBJSENS": OBJSENSE, "OBJNAME": OBJNAME, "ROWS": ROWS,
    "COLUMNS": COLUMNS, "RHS": RHS, "RANGES": RANGES, "BOUNDS": BOUNDS, "QUADOBJ": QUADOBJ,
    "QSECTION": QUADOBJ, "QMATRIX": QMATRIX, "ENDATA": ENDATA,
}
UNSUPPORTED = {
    "SOS", "SETS", "QCMATRIX", "CSECTION", "INDICATORS", "GENCONS", "PWLOBJ", "LAZYCONS",
    "USERCUTS", "DELAYEDROWS", "MODELCUTS", "PWLNAM", "PWLCON", "SCENARIOS", "BRANCH",
}
WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
WITH_SET = {"RHS", "RANGES", "BOUNDS"}
SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*MAX", re.I)  # PuLP's


cdef Field unquoted(Field field) noexcept:
    while field.size and field.start[0] in b"'\"":
        field = Field(field.start + 1, field.size - 1)
    while field.size and field.start[field.size - 1] in b"'\"":
        field.size -= 1
    return field


cdef bint takes_value(Field kind) noexcept:
    """Whether a bound of this type has one."""
    return (spells(kind, b"up") or spells(kind, b"lo") or spells(kind, b"fx")
            or spells(kind, b"li") or spells(kind, b"ui") or spells(kind, b"sc"))


cdef class MpsReader:
    """Fills `records` from a file's text."""

    cdef Records records
    cdef Layout layout
    cdef Field* fields
    cdef int count
    cdef Section section
    cdef str header, sense
    cdef bint has_sense_comment
    cdef dict first_sets, other_sets

    def __cinit__(self, Records records not None, Layout layout):
        self.records, self.layout, self.first_sets, self.other_sets = records, layout, {}, {}
        # A line may be split in two ways at once.
        self.fields = <Field*> PyMem_Malloc(LONGEST_LINE * sizeof(Field))
        if self.fields == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.fields)

    def read(self, const unsigned char[::1] text not None):
        """The text must be valid UTF-8."""
        cdef Cursor at = &text[0] if len(text) else NULL
        cdef Cursor end = at + len(text), start
        while at < end:
            start = at
            while at < end and not is_line_end(at[0]):
                at += 1
            self.records.next_line()
            self.read_line(Field(start, at - start))
            at += 2 if end - at > 1 and at[0] == c'\r' and at[1] == c'\n' else at < end
        if self.section == ENDATA:
            return self.end()
        if self.section == NONE:
            raise ParseError("the file is empty")
        raise ParseError("the file ends without ENDATA, so it is truncated")

    cdef end(self):
        warnings = self.records.warnings
        for header, name in self.other_sets.items():
            warnings.append(f"only the first set of {header} is read, not {name!r}")
        self.records.maximize = self.sense == "MAX" if self.sense else self.has_sense_comment
        if self.records.maximize and not self.sense:
            warnings.append(
                "only a comment says to maximise; that is followed here, but most solvers minimise"
            )
        self.records.complete()

    cdef int read_line(self, Field line) except -1:
        cdef Field* others = self.fields + LONGEST_LINE // 2
        self.count = split(line, self.layout, self.fields)
        if not self.count:
            return 0
        if self.fields[0].start[0] == c'*' and (
            line.start[0] == c'*'
            or (self.is_comment(self.fields, self.count)
                and self.is_comment(others, split(line, UNICODE, others)))
        ):
            self.has_sense_comment |= bool(SENSE_COMMENT.match(decoded(line)))
            return 0
        if self.section == ENDATA:
            return self.read_trailer()
        if self.count == 1 or self.section == NONE or not blank_size(line.start, True):
            word = decoded(self.fields[0]).upper()
            if word in WITH_ARGUMENT or (
                self.count == 1 and (word in SECTIONS or word in UNSUPPORTED)
            ) or self.names_its_set(word):
                return self.begin(word, decoded(line).strip()[len(word):].strip())
        return self.read_record()

    cdef bint names_its_set(self, str word) except -1:
        """As in `RHS  RIGHT`. A line of data with two fields ends in a number or a column."""
        cdef double value
        return (word in WITH_SET and self.count == 2 and self.section != ROWS
                and not is_number(self.fields[1], &value))

    cdef int read_trailer(self) except -1:
        """After ENDATA comes free text, or the quadratic objective as COIN-OR writes it."""
        word = decoded(self.fields[0]).upper()
        if self.count == 1 and word in ("QUADOBJ", "QSECTION", "QMATRIX"):
            self.header, self.section = word, SECTIONS[word]
        elif word not in ("NAME", "ENDATA") and (word in SECTIONS or word in UNSUPPORTED) and (
            self.count == 1 or word in WITH_ARGUMENT
        ):
            raise ParseError(
                f"the section {word} stands after ENDATA; move it before that, or delete it"
            )
        return 0

    cdef bint is_comment(self, Field* fields, int count) except -1:
        """Past the first column a star may begin a name, as in *RHS*."""
        cdef double value
        if self.section < COLUMNS:
            return True
        if self.records.knows(fields[0]):
            return False
        cdef bint has_value = count > 2 and is_number(fields[2], &value)
        if decoded(fields[0]).strip("*"):
            return not has_value and not (
                count > 1 and (self.records.knows(fields[1]) or "MARKER" in decoded(fields[1]))
            )
        return not (has_value and count in (3, 5) and self.records.row_names.find(fields[1]) >= 0)

    cdef int begin(self, str header, str argument) except -1:
        if header in UNSUPPORTED:
            raise ParseError(f"the section {header} is not supported: only LPs and QPs are")
        if header == "QSECTION" and argument not in ("", self.records.objective_name):
            raise ParseError("quadratic constraints are not supported")
        self.header, self.section = header, SECTIONS[header]
        if self.section == NAME:
            self.records.name = argument
        elif argument and self.section in (OBJSENSE, OBJNAME):
            self.set_objective(argument)
        return 0

    cdef int set_objective(self, str words) except -1:
        sense = words.upper()
        if self.section == OBJNAME:
            self.records.objective_name = words
        elif sense in ("MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"):
            self.sense = sense[:3]
        else:
            raise ParseError(f"OBJSENSE must be MAX or MIN, not {sense[:40]!r}")
        return 0

    cdef int read_record(self) except -1:
        if self.section in (COLUMNS, QUADOBJ, QMATRIX):
            return self.read_entries()
        if self.section == ROWS:
            return self.read_row()
        if self.section in (RHS, RANGES):
            return self.read_sides()
        if self.section == BOUNDS:
            return self.read_bound()
        if self.section in (OBJSENSE, OBJNAME):
            return self.set_objective(" ".join([decoded(f) for f in self.fields[:self.count]]))
        raise ParseError(f"{quoted(self.fields[0])} is not the name of a section")

    cdef void drop_comment(self, int needed) noexcept:
        """Past the `needed` fields, one that starts with $ and is no name begins a comment."""
        cdef int k
        for k in range(needed, self.count):
            if self.fields[k].start[0] == c'$' and not self.records.knows(self.fields[k]):
                self.count = k
                return

    cdef int refuse_count(self, str wanted) except -1:
        if self.count == 1:
            raise ParseError(
                f"{quoted(self.fields[0])} is neither a section nor a whole line of {self.header}"
            )
        raise ParseError(f"a line of {self.header} needs {wanted} fields, but has {self.count}")

    cdef int read_row(self) except -1:
        cdef double value
        self.drop_comment(2)
        if self.count == 6 and spells(self.fields[0], b"n") and all(
            [is_number(field, &value) for field in self.fields[2:6]]
        ):
            raise ParseError("several objectives, with priorities and weights, are not supported")
        if self.count != 2:
            self.refuse_count("2")
        return self.records.declare_row(self.fields[0], self.fields[1])

    cdef int read_entries(self) except -1:
        cdef Field* fields = self.fields
        cdef Field marker
        cdef int k
        cdef double value
        if (self.section == COLUMNS and self.count >= 3 and spells(unquoted(fields[1]), b"marker")
                and not self.records.knows(fields[1])):
            marker = unquoted(fields[self.count - 1])
            if not (spells(marker, b"intorg") or spells(marker, b"intend")):
                raise ParseError(f"the marker {quoted(marker).upper()} is not supported")
            self.records.is_between_markers = spells(marker, b"intorg")
            return self.records.refuse_integers()
        self.drop_comment(3)
        if self.count not in (3, 5):
            self.refuse_count("3 or 5")
        for k in range(1, self.count, 2):
            value = number(fields[k + 1], False)
            if self.section == COLUMNS:
                self.records.add_entry(fields[0], fields[k], value)
            else:
                self.records.add_curvature(fields[0], fields[k], value, self.section == QUADOBJ)
        return 0

    cdef bint is_first_set(self, Field field) except -1:
        """A file may offer several right-hand sides, ranges or bounds. The first is the model's."""
        name = decoded(field)
        if self.first_sets.setdefault(self.header, name) == name:
            return True
        self.other_sets.setdefault(self.header, name)
        return False

    cdef int read_sides(self) except -1:
        cdef int k
        cdef double value
        self.drop_comment(2)
        if not 2 <= self.count <= 5:
            self.refuse_count("2 or 3 or 4 or 5")
        cdef bint has_set = self.count % 2
        cdef bint is_read = not has_set or self.is_first_set(self.fields[0])
        for k in range(has_set, self.count, 2):
            value = number(self.fields[k + 1], True)
            if is_read:
                self.records.set_side(self.fields[k], value, self.section == RANGES)
        return 0

    cdef int read_bound(self) except -1:
        cdef Field* fields = self.fields
        cdef double value = 0.0
        cdef bint has_value = takes_value(fields[0])
        cdef bint has_no_set = self.count > 1 and self.records.columns.find(fields[1]) >= 0
        self.drop_comment(3 - has_no_set)
        if not 2 + has_value <= self.count <= 4:
            self.refuse_count("3 or 4" if has_value else "2 or 3 or 4")
        # Some writers put a number after the types that need none.
        if has_value or self.count == 4 or (
            self.count == 3 and has_no_set and self.records.columns.find(fields[2]) < 0
            and is_number(fields[2], &value)
        ):
            self.count -= 1
            value = number(fields[self.count], True)
        if self.count == 2 or self.is_first_set(fields[1]):
            self.records.set_bound(fields[0], fields[self.count - 1], value)
        return 0
