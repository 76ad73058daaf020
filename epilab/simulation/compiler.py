"""Compiling with Numba when it is installed. Without it the same source runs as plain Python."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

try:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        raise ImportError
    import numba
    from numba import extending
except ImportError:
    COMPILED = False
else:
    COMPILED = True

# Division by zero gives infinity, as in NumPy. Compiled code allocates nothing, so it need not count
# references to arrays (_nrt), which would take longer than the arithmetic.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "nogil": True}


def _jit(function: F, **options: Any) -> F:
    options |= _OPTIONS | {"no_cfunc_wrapper": True, "fastmath": {"contract"}}  # fused multiply-add
    return numba.njit(**options)(function) if COMPILED else function


def compiled(function: F) -> F:
    """Compiles `function` on its first call, and keeps the machine code on disk if there is a place.

    Later calls must pass the same types, with arrays contiguous. They go straight to the machine code,
    since Numba's look at the types takes as long as a dozen steps.
    """
    if not COMPILED:
        return function
    try:
        dispatcher: Any = _jit(function, cache=True)
    except RuntimeError:  # no cache directory can be written
        dispatcher = _jit(function)

    entry: Callable[..., Any]

    def first_call(*arguments: Any) -> Any:
        nonlocal entry
        entry = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    @wraps(function)
    def direct(*arguments: Any) -> Any:
        return entry(*arguments)

    entry = first_call
    vars(direct)["dispatcher"] = dispatcher  # it owns the machine code
    return cast(F, direct)


def helper(function: F) -> F:
    """Marks a function that several compiled ones call. From Python, call it through `uncompiled`."""
    return _jit(function, forceinline=True, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """Marks a helper with one caller. Pasting it in there halves the time that compiling takes."""
    return _jit(function, inline="always")


@cache
def uncompiled(function: Any) -> Any:
    """`function` and its helpers as plain Python, which can take a Python right-hand side."""
    namespace = dict(getattr(function, "py_func", function).__globals__)
    for name, value in namespace.items():
        if hasattr(value, "py_func"):
            namespace[name] = FunctionType(value.py_func.__code__, namespace)
    return namespace[function.__name__]


def machine_code(function: Callable[..., None]) -> Any:
    """Compiles a right-hand side ``function(t, x, p, out)``. `call` takes the result's ``address``."""
    array = numba.types.CPointer(numba.float64)
    return numba.cfunc(numba.void(numba.float64, array, array, array), **_OPTIONS)(function)


def call(rhs: Any, t: float, x: Any, p: Any, out: Any) -> None:
    """Calls a right-hand side. In compiled code `rhs` is an address, so one stepper serves every model."""
    rhs(t, x, p, out)


if COMPILED:
    from llvmlite import ir

    @extending.type_callable(call)
    def _type_of_call(context: Any) -> Any:
        return lambda rhs, t, x, p, out: numba.void

    @extending.lower_builtin(call, numba.types.Integer, numba.float64, *[numba.types.Array] * 3)
    def _call_by_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = zip(signature.args[2:], values[2:], strict=True)
        arguments = [values[1], *(context.make_array(kind)(context, builder, a).data for kind, a in arrays)]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)
        return context.get_dummy_value()
