"""Explicit vectors for Numba, which LLVM maps onto whatever registers the processor has.

Loops written with them are vectorised for certain: reductions and shuffles too.
Arithmetic mixes vectors and numbers. The passes that no scheme changes are written in them.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from .records import DIRECT_LANES, LANES, Address, Convolution, FftPass, Piece, R, Run

Vec = Any  # a vector, or a number that stands for itself in every lane
Pass = Callable[[Address, Address, Address], None]
F = TypeVar("F", bound=Callable[..., Any])

PASS_SIGNATURE = types.void(types.int64, types.int64, types.int64)
_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_FUSABLE = ("contract",)  # the only fast-math flag: NaN and the order of sums are respected


def inline(function: F) -> F:
    """Unlike `njit`, this does not compile it again for each literal argument."""
    register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    return function


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Vector{lanes}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_DOUBLE, vector.lanes))


_VEC, _COMPLEX, _WIDE = _Vector(LANES), _Vector(2 * LANES), _Vector(DIRECT_LANES)


def _shuffle(builder: Any, p: Any, q: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(p, q, ir.Constant(ir.VectorType(_INT32, len(lanes)), list(lanes)))


def _spread(builder: Any, scalar: Any, lanes: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT32(0)), empty, [0] * lanes)


def _widest(kinds: Sequence[Any]) -> _Vector:
    return next((kind for kind in kinds if isinstance(kind, _Vector)), _VEC)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit(builder, *vectors)` as Numba wants it, with numbers spread over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _widest(signature.args).lanes
        vectors = [
            value
            if isinstance(kind, _Vector)
            else _spread(builder, context.cast(builder, value, kind, types.float64), lanes)
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    return lower


def _define(arity: int, emit: Callable[..., Any], result: Any = None) -> Callable[..., Vec]:
    def typed(*kinds: Any) -> Any:
        return (result or _widest(kinds))(*kinds), _lowering(emit)

    typers = (
        lambda _, p: typed(p),
        lambda _, p, q: typed(p, q),
        lambda _, p, q, r: typed(p, q, r),
    )
    function: Callable[..., Vec] = intrinsic(typers[arity - 1])
    return function


def _overload(operations: Sequence[Any], emit: Callable[..., Any]) -> None:
    def typer(p: Any, q: Any) -> Any:
        return _widest((p, q)) if isinstance(p, _Vector) or isinstance(q, _Vector) else None

    for operation in operations:
        type_callable(operation)(lambda _: typer)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(operation, *kinds)(_lowering(emit))


def _filled(like: Any, value: float) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, p, q: getattr(builder, instruction)(p, q, flags=_FUSABLE)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _overload((getattr(operator, _name), getattr(operator, "i" + _name)), _arithmetic(_instruction))


def _across(combine: Callable[..., Any]) -> Callable[..., float]:
    def emit(builder: Any, p: Any) -> Any:
        for distance in (4, 2, 1):
            p = combine(builder, p, _shuffle(builder, p, p, [i ^ distance for i in range(LANES)]))
        return builder.extract_element(p, _INT32(0))

    return _define(1, emit, types.float64)


def _picking(lanes: Sequence[int]) -> Callable[..., Vec]:
    """From two vectors, as if laid end to end."""
    return _define(2, lambda builder, p, q: _shuffle(builder, p, q, lanes))


splat = _define(1, lambda _, p: p)
wide = _define(1, lambda builder, p: _shuffle(builder, p, p, [0] * DIRECT_LANES), _WIDE)
where = _define(
    3,
    lambda builder, test, p, q: builder.select(
        builder.fcmp_unordered("!=", test, _filled(p, 0.0)), p, q
    ),
)
total = _across(_arithmetic("fadd"))
# Of two neighbouring vectors, the second moved back by some lanes.
one_behind, two_behind, four_behind = (_picking(range(LANES - n, 2 * LANES - n)) for n in (1, 2, 4))
# Two vectors parted into their even and odd lanes, and put together again.
evens, odds = (_picking(range(first, 2 * LANES, 2)) for first in (0, 1))
zip_low, zip_high = (
    _picking([first + i // 2 + i % 2 * LANES for i in range(LANES)]) for first in (0, LANES // 2)
)

# Complex vectors hold the real parts, then the imaginary ones.
join = _define(2, lambda builder, p, q: _shuffle(builder, p, q, range(2 * LANES)), _COMPLEX)
real = _define(1, lambda builder, z: _shuffle(builder, z, z, range(LANES)), _VEC)
imaginary = _define(1, lambda builder, z: _shuffle(builder, z, z, range(LANES, 2 * LANES)), _VEC)
times_i = _define(
    1, lambda builder, z: _shuffle(builder, builder.fneg(z), z, range(LANES, 3 * LANES))
)
times_minus_i = _define(
    1, lambda builder, z: _shuffle(builder, z, builder.fneg(z), range(LANES, 3 * LANES))
)


def _raw(result: Any, parameters: Sequence[Any], emit: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic with fixed types."""

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        value = emit(builder, context.get_value_type(result), *arguments)
        return context.get_dummy_value() if result is types.void else value

    typed = result(*parameters), lower
    typers = (
        lambda _, p: typed,
        lambda _, p, q: typed,
        lambda _, p, q, r: typed,
    )
    function: Callable[..., Any] = intrinsic(typers[len(parameters) - 1])
    return function


def _pointer(builder: Any, row: Any, index: Any, kind: Any) -> Any:
    element = builder.gep(builder.inttoptr(row, _DOUBLE.as_pointer()), [index])
    return builder.bitcast(element, kind.as_pointer())


def _reader(result: Any) -> Callable[[Address, int], Any]:
    def emit(builder: Any, kind: Any, row: Any, index: Any) -> Any:
        return builder.load(_pointer(builder, row, index, kind), align=8)

    return _raw(result, [types.int64] * 2, emit)


def _writer(stored: Any) -> Callable[[Address, int, Any], None]:
    def emit(builder: Any, _: Any, row: Any, index: Any, value: Any) -> None:
        builder.store(value, _pointer(builder, row, index, value.type), align=8)

    return _raw(types.void, [types.int64, types.int64, stored], emit)


def _view(record: type[R]) -> Callable[[Address], R]:
    viewed = numba.from_dtype(np.dtype(record))
    return _raw(viewed, [types.int64], lambda builder, kind, at: builder.inttoptr(at, kind))


def _first_lanes(builder: Any, kind: Any, count: Any) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT64, LANES), list(range(LANES)))
    below = builder.icmp_signed("<", lanes, _spread(builder, count, LANES))
    return builder.select(below, ir.Constant(kind, [1.0] * LANES), ir.Constant(kind, [0.0] * LANES))


# Memory is reached as (row, index), with no check of bounds.
get, get_integer = _reader(types.float64), _reader(types.int64)
load, load_complex, load_wide = _reader(_VEC), _reader(_COMPLEX), _reader(_WIDE)
put = _writer(types.float64)
store, store_complex, store_wide = _writer(_VEC), _writer(_COMPLEX), _writer(_WIDE)
as_run, as_convolution = _view(Run), _view(Convolution)
as_fft_pass, as_piece = _view(FftPass), _view(Piece)
first_lanes = _raw(_VEC, [types.int64], _first_lanes)
