"""Teaches numba the operations of `lanes`, as LLVM's vector instructions."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from riskset.engine.compiled import lanes
from riskset.engine.compiled.arrays_in_llvm import Bare

_WIDTH = lanes.COMPILED_WIDTH
_FLOATS, _WORDS = ir.VectorType(ir.DoubleType(), _WIDTH), ir.VectorType(ir.IntType(64), _WIDTH)
_INDEX = ir.IntType(32)
_PLACES = _WORDS(list(range(_WIDTH)))
_AHEAD = 512  # values; the processor's own prefetching stops at the end of each page
_Emit = Callable[..., Any]  # (builder, *arguments) -> the result's instruction


class _Vector(types.Type):
    def __init__(self, element: types.Type, in_llvm: ir.VectorType) -> None:
        self.element, self.in_llvm = element, in_llvm
        super().__init__(f"Vector({element})")

    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if self.can_convert_from(context, other) else None


_LANES, _WORD_LANES = _Vector(types.float64, _FLOATS), _Vector(types.uint64, _WORDS)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.in_llvm)


def _spread(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    vector = ir.VectorType(number.type, _WIDTH)
    one = builder.insert_element(vector(None), number, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, _WIDTH)(None))


@lower_cast(types.Number, _Vector)
def _in_every_lane(context: Any, builder: ir.IRBuilder, given: types.Type, wanted: _Vector, number: Any) -> ir.Value:
    return _spread(builder, context.cast(builder, number, given, wanted.element))


def _define(function: Any, result: types.Type, arguments: Sequence[Any], emit: _Emit, shared: bool = False) -> None:
    """None stands for an argument that is taken as it comes. An operator is `shared` with numbers."""

    def signature(*given: types.Type) -> Any:
        if len(given) != len(arguments) or (shared and arguments[0] not in given):
            return None
        return result(*(own if wanted is None else wanted for own, wanted in zip(given, arguments, strict=True)))

    typers = {
        0: lambda: signature(),
        1: lambda a: signature(a),
        2: lambda a, b: signature(a, b),
        3: lambda a, b, c: signature(a, b, c),
        4: lambda a, b, c, d: signature(a, b, c, d),
    }
    type_callable(function)(lambda context: typers[len(arguments)])

    @lower_builtin(function, *(types.Any if wanted is None else wanted for wanted in arguments))
    def lower(context: Any, builder: ir.IRBuilder, called: Any, values: Sequence[ir.Value]) -> ir.Value:
        plain = [
            builder.extract_value(value, 0) if isinstance(kind, Bare) else value
            for kind, value in zip(called.args, values, strict=True)
        ]
        emitted = emit(builder, *plain)
        return context.get_dummy_value() if result is types.none else emitted


def _intrinsic(builder: ir.IRBuilder, name: str, *arguments: ir.Value) -> ir.Value:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(arguments))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{_WIDTH}f64"), arguments)


def _marked(builder: ir.IRBuilder, marks: ir.Value) -> ir.Value:
    return builder.fcmp_unordered("!=", marks, _FLOATS(None))


def _as_marks(builder: ir.IRBuilder, truths: ir.Value) -> ir.Value:
    return builder.select(truths, _FLOATS([1.0] * _WIDTH), _FLOATS(None))


def _first_lanes(builder: ir.IRBuilder, count: ir.Value) -> ir.Value:
    return builder.icmp_signed("<", _PLACES, _spread(builder, count))


def _masked(builder: ir.IRBuilder, name: str, result: ir.Type, vector: ir.VectorType, *arguments: Any) -> ir.Value:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.masked.{name}.v{_WIDTH}{vector.element.intrinsic_name}.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _stretch(builder: ir.IRBuilder, data: Any, start: Any, stop: Any) -> tuple[ir.VectorType, list[ir.Value]]:
    """The type of its lanes in memory; and their address, their alignment, and which of them may be touched."""
    vector = ir.VectorType(data.type.pointee, _WIDTH)
    place = builder.bitcast(builder.gep(data, [start]), vector.as_pointer())
    return vector, [place, _INDEX(1), _first_lanes(builder, builder.sub(stop, start))]


def _load(builder: ir.IRBuilder, data: ir.Value, start: ir.Value, stop: ir.Value) -> ir.Value:
    vector, stretch = _stretch(builder, data, start, stop)
    values = _masked(builder, "load", vector, vector, *stretch, vector([1] * _WIDTH))
    return (
        values if vector in (_FLOATS, _WORDS) else _as_marks(builder, builder.icmp_unsigned("!=", values, vector(None)))
    )


def _store(builder: ir.IRBuilder, data: ir.Value, start: ir.Value, stop: ir.Value, values: ir.Value) -> None:
    vector, stretch = _stretch(builder, data, start, stop)
    values = values if vector == _FLOATS else builder.zext(_marked(builder, values), vector)
    _masked(builder, "store", ir.VoidType(), vector, values, *stretch)


def _streamed(access: _Emit) -> _Emit:
    def emit(builder: ir.IRBuilder, data: ir.Value, start: ir.Value, *others: ir.Value) -> ir.Value:
        later = builder.bitcast(builder.gep(data, [builder.add(start, start.type(_AHEAD))]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [later.type, _INDEX, _INDEX, _INDEX])
        # To be read, into the first cache, as data. An address past the array's end does no harm.
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [later, *map(_INDEX, (0, 3, 1))]
        )
        return access(builder, data, start, *others)

    return emit


def _scan(builder: ir.IRBuilder, values: ir.Value, name: str, neutral: float, direction: int) -> ir.Value:
    """Each lane takes in its neighbour, then the one two away, and so on."""
    for power in range(_WIDTH.bit_length() - 1):
        sources = [lane - (direction << power) for lane in range(_WIDTH)]
        picks = ir.VectorType(_INDEX, _WIDTH)([source if 0 <= source < _WIDTH else _WIDTH for source in sources])
        values = getattr(builder, name)(values, builder.shuffle_vector(values, _FLOATS([neutral] * _WIDTH), picks))
    return values


def _sums_from_here(builder: ir.IRBuilder, values: ir.Value, count: ir.Value) -> ir.Value:
    return _scan(builder, builder.select(_first_lanes(builder, count), values, _FLOATS(None)), "fadd", 0.0, -1)


def _first_marked(builder: ir.IRBuilder, marks: ir.Value) -> ir.Value:
    bits = builder.bitcast(_marked(builder, marks), ir.IntType(_WIDTH))
    return builder.zext(builder.cttz(bits, cgutils.false_bit), ir.IntType(64))


def _add_product(builder: ir.IRBuilder, sums: Any, left: Any, right: Any, count: Any) -> ir.Value:
    return builder.select(_first_lanes(builder, count), _intrinsic(builder, "fmuladd", left, right, sums), sums)


def _picked(builder: ir.IRBuilder, values: ir.Value, lanes: Iterable[int]) -> ir.Value:
    return builder.shuffle_vector(values, values, ir.Constant(ir.VectorType(_INDEX, len(picks := [*lanes])), picks))


def _larger(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", left, right), right, left)


def _reduction(combine: _Emit) -> _Emit:
    def emit(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
        while half := values.type.count // 2:
            values = combine(builder, *(_picked(builder, values, range(left, left + half)) for left in (0, half)))
        return builder.extract_element(values, _INDEX(0))

    return emit


def _swapped(builder: ir.IRBuilder, values: ir.Value, bits: ir.Value) -> ir.Value:
    """LLVM shuffles by constants only. Where the bits are one, it drops the other choices."""
    found = values
    for case in range(1, _WIDTH):
        shuffled = _picked(builder, values, (lane ^ case for lane in range(_WIDTH)))
        found = builder.select(builder.icmp_signed("==", bits, bits.type(case)), shuffled, found)
    return found


def _any_of(builder: ir.IRBuilder, marks: ir.Value) -> ir.Value:
    bits = builder.bitcast(_marked(builder, marks), ir.IntType(_WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _polynomial(builder: ir.IRBuilder, coefficients: ir.Value, x: ir.Value) -> ir.Value:
    """Horner's rule on the even and the odd powers apart, so that the processor works on both at once."""
    *higher, constant = (_spread(builder, number) for number in cgutils.unpack_tuple(builder, coefficients))
    square, halves = builder.fmul(x, x), []
    for half in (higher[-2::-2], higher[::-2]):
        value = half[-1]
        for coefficient in half[-2::-1]:
            value = _intrinsic(builder, "fmuladd", value, square, coefficient)
        halves.append(value)
    return _intrinsic(builder, "fmuladd", _intrinsic(builder, "fmuladd", halves[0], x, halves[1]), x, constant)


def _pointer_to(element: ir.Type) -> _Emit:
    return lambda builder, address: builder.inttoptr(address, element.as_pointer())


def _call_at(builder: ir.IRBuilder, address: ir.Value, arguments: ir.Value) -> None:
    values = cgutils.unpack_tuple(builder, arguments)
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder.call(builder.inttoptr(address, kind.as_pointer()), values)


def _instruction(name: str) -> _Emit:
    return lambda builder, *values: getattr(builder, name)(*values)


def _comparison(sign: str) -> _Emit:
    return lambda builder, left, right: _as_marks(builder, builder.fcmp_ordered(sign, left, right))


def _logical(name: str) -> _Emit:
    return lambda builder, *marks: _as_marks(builder, getattr(builder, name)(*(_marked(builder, m) for m in marks)))


def _define_operators() -> None:
    on_floats = {name: _instruction(f"f{name}") for name in ("add", "sub", "mul")} | {"truediv": _instruction("fdiv")}
    on_floats |= {f"i{name}": emit for name, emit in on_floats.items()}
    on_floats |= {name: _logical(name) for name in ("and_", "or_")}
    signs = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}
    on_floats |= {name: _comparison(sign) for name, sign in signs.items()}
    on_words = {name: _instruction(name) for name in ("add", "sub", "mul", "and_", "or_", "xor")}
    on_words |= {"lshift": _instruction("shl"), "rshift": _instruction("lshr")}
    for vector, operations in ((_LANES, on_floats), (_WORD_LANES, on_words)):
        for name, emit in operations.items():
            _define(getattr(operator, name), vector, [vector, vector], emit, shared=True)
    _define(operator.neg, _LANES, [_LANES], _instruction("fneg"), shared=True)
    _define(abs, _LANES, [_LANES], lambda builder, x: _intrinsic(builder, "fabs", x), shared=True)


_define_operators()
_define(lanes.load, _LANES, [None, types.int64, types.int64], _load)
_define(lanes.load_words, _WORD_LANES, [None, types.int64, types.int64], _streamed(_load))
_define(lanes.store, types.none, [None, types.int64, types.int64, _LANES], _store)
_define(lanes.load_streamed, _LANES, [None, types.int64, types.int64], _streamed(_load))
_define(lanes.store_streamed, types.none, [None, types.int64, types.int64, _LANES], _streamed(_store))
_define(lanes.add_product, _LANES, [_LANES, _LANES, _LANES, types.int64], _add_product)
_define(lanes.in_first, _LANES, [types.int64], lambda builder, count: _as_marks(builder, _first_lanes(builder, count)))
_define(lanes.spread, _LANES, [_LANES], lambda builder, values: values)
_define(lanes.first_lane, types.float64, [_LANES], lambda builder, values: builder.extract_element(values, _INDEX(0)))
_define(lanes.total, types.float64, [_LANES], _reduction(_instruction("fadd")))
_define(lanes.greatest, types.float64, [_LANES], _reduction(_larger))
_define(lanes.swapped, _LANES, [_LANES, types.int64], _swapped)
_define(lanes.any_of, types.boolean, [_LANES], _any_of)
_define(lanes.where, _LANES, [_LANES] * 3, lambda builder, marks, *both: builder.select(_marked(builder, marks), *both))
_define(lanes.multiply_add, _LANES, [_LANES] * 3, lambda builder, *values: _intrinsic(builder, "fmuladd", *values))
_define(lanes.polynomial, _LANES, [None, _LANES], _polynomial)
_define(lanes.square_root, _LANES, [_LANES], lambda builder, x: _intrinsic(builder, "sqrt", x))
_define(lanes.floor, _LANES, [_LANES], lambda builder, x: _intrinsic(builder, "floor", x))
_define(lanes.counting, _WORD_LANES, [_WORD_LANES, types.int64], lambda builder, start, _: builder.add(start, _PLACES))
_define(lanes.width, types.int64, [], lambda builder: ir.IntType(64)(_WIDTH))
_define(lanes.last_lane, types.float64, [_LANES], lambda builder, x: builder.extract_element(x, _INDEX(_WIDTH - 1)))
_define(lanes.sums_so_far, _LANES, [_LANES], lambda builder, x: _scan(builder, x, "fadd", 0.0, 1))
_define(lanes.products_so_far, _LANES, [_LANES], lambda builder, x: _scan(builder, x, "fmul", 1.0, 1))
_define(lanes.sums_from_here, _LANES, [_LANES, types.int64], _sums_from_here)
_define(lanes.first_marked, types.int64, [_LANES], _first_marked)
_define(lanes.booleans_at, types.CPointer(types.boolean), [types.int64], _pointer_to(ir.IntType(8)))
_define(lanes.bits_of, _WORD_LANES, [_LANES], lambda builder, x: builder.bitcast(x, _WORDS))
_define(lanes.with_bits, _LANES, [_WORD_LANES], lambda builder, words: builder.bitcast(words, _FLOATS))
_define(lanes.floats_at, types.CPointer(types.float64), [types.int64], _pointer_to(_FLOATS.element))
_define(lanes.integers_at, types.CPointer(types.int64), [types.int64], _pointer_to(_WORDS.element))
_define(lanes.call_at, types.none, [types.int64, None], _call_at)
