"""Lets SciPy's CSR and CSC matrices into functions made with `numba.njit`, without a copy."""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.imputils import lower_constant
from numba.extending import (
    NativeValue,
    make_attribute_wrapper,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from fastadmm.kernels._matrices import BY_ROWS


class Compressed(types.Type):
    """Compiled code can read its `data`, `indices`, `indptr` and `shape`."""

    def __init__(self, by_rows: bool, index: Any) -> None:
        self.by_rows, self.index = by_rows, index
        indices = types.Array(index, 1, "C", readonly=True)
        self.fields = {
            "data": types.Array(types.float64, 1, "C", readonly=True),
            "indices": indices,
            "indptr": indices,
            "shape": types.containers.UniTuple(types.intp, 2),
        }
        super().__init__(f"fastadmm_{'csr' if by_rows else 'csc'}[{index}]")


class CompressedModel(models.StructModel):
    def __init__(self, manager: Any, kind: Compressed) -> None:
        super().__init__(manager, kind, list(kind.fields.items()))


def register_sparse_type() -> None:
    for kind in BY_ROWS:
        typeof_impl.register(kind, _type_of)
    register_model(Compressed)(CompressedModel)
    for name in Compressed(True, types.int32).fields:
        make_attribute_wrapper(Compressed, name, name)
    unbox(Compressed)(_unboxed)
    lower_constant(Compressed)(_constant)


def _type_of(matrix: Any, _: Any) -> Compressed:
    arrays, index = (matrix.data, matrix.indices, matrix.indptr), matrix.indptr.dtype
    is_plain = all(a.ndim == 1 and a.flags.c_contiguous and a.flags.aligned for a in arrays)
    has_types = matrix.data.dtype == np.float64 and index == matrix.indices.dtype
    if not (is_plain and has_types and index in (np.int32, np.int64) and matrix.ndim == 2):
        raise TypeError(
            "in compiled code, a sparse matrix must have two axes, float64 entries and one type "
            "of index; convert it with astype(float)"
        )
    return Compressed(matrix.format == "csr", numba.from_dtype(index))


def _unboxed(kind: Compressed, matrix: Any, c: Any) -> NativeValue:
    native, has_failed = cgutils.create_struct_proxy(kind)(c.context, c.builder), cgutils.false_bit
    for name, field in kind.fields.items():
        attribute = c.pyapi.object_getattr_string(matrix, name)
        value = c.unbox(field, attribute)
        c.pyapi.decref(attribute)
        setattr(native, name, value.value)
        has_failed = c.builder.or_(has_failed, value.is_error)
    return NativeValue(native._getvalue(), is_error=has_failed)  # noqa: SLF001


def _constant(context: Any, builder: Any, kind: Compressed, matrix: Any) -> Any:
    native = cgutils.create_struct_proxy(kind)(context, builder)
    for name, field in kind.fields.items():
        setattr(native, name, context.get_constant_generic(builder, field, getattr(matrix, name)))
    return native._getvalue()  # noqa: SLF001
