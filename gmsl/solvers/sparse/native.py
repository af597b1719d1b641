"""Compiling loops with Numba, and calling SciPy's BLAS and LAPACK from them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import binding, ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])

PLAIN, TRANSPOSED, RIGHT, UPPER, UNIT = np.frombuffer(b"NTRUU", np.uint8)


def compiled(function: _Function) -> _Function:
    """Free of the interpreter's lock, and kept on disk if there is a place for it. Sums may be reordered."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}
    try:
        return cast(_Function, njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(_Function, njit(**options)(function))


def _routine(library: str, name: str) -> Callable[[tuple[object, ...]], None]:
    """For compiled code only. It takes Fortran's arguments as one tuple; a matrix is the array from its first entry."""
    symbol = f"gmsl_{name}"  # Code that held the address itself could not be kept on disk.
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def address(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Integer) and kind.bitwidth > 32:
            value = builder.trunc(value, ir.IntType(32))
        return cgutils.alloca_once_value(builder, value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        addresses = [builder.bitcast(address(context, builder, *pair), cgutils.voidptr_t) for pair in pairs]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), addresses)
        return context.get_dummy_value()

    return cast(Callable[[tuple[object, ...]], None], intrinsic(lambda _, arguments: (types.void(arguments), generate)))


dgemm, dtrsm, dgetrf = _routine("blas", "dgemm"), _routine("blas", "dtrsm"), _routine("lapack", "dgetrf")
