"""Arrays as compiled loops see them: an address and a shape.

numba's own carry strides and an owner, and allow negative indices, which triples the time to compile a loop and slows
it too. These take whole indices from 0, slices of the first axis, `len`, `shape` and `address_of`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model, type_callable

from riskset.engine.compiled.lanes import address_of


class Bare(types.Type):
    def __init__(self, element: types.Type, axes: int) -> None:
        self.element, self.axes = element, axes
        super().__init__(f"Bare({element}, {axes})")


@register_model(Bare)
class _BareModel(models.StructModel):
    def __init__(self, manager: Any, bare: Bare) -> None:
        members = [("data", types.CPointer(bare.element)), ("shape", types.UniTuple(types.intp, bare.axes))]
        super().__init__(manager, bare, members)


make_attribute_wrapper(Bare, "shape", "shape")


def _bare_type(kind: types.Type) -> types.Type:
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypingError("A compiled loop takes only C-contiguous arrays.")
        return Bare(kind.dtype, kind.ndim)
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([*map(_bare_type, kind)], getattr(kind, "instance_class", None))
    return kind


def _bare_value(context: Any, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> ir.Value:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        return cgutils.make_anonymous_struct(builder, [array.data, array.shape])
    if isinstance(kind, types.BaseTuple):
        members = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return context.make_tuple(builder, _bare_type(kind), [_bare_value(context, builder, *m) for m in members])
    return value


@intrinsic
def bare(typing: Any, given: types.Type) -> Any:
    """The same value, with every array in it bare."""
    return _bare_type(given)(given), lambda context, builder, _, values: _bare_value(context, builder, given, values[0])


def _indexed(array: Bare, index: types.Type) -> types.Type:
    if isinstance(index, types.SliceType):
        return array
    left = array.axes - (len(index) if isinstance(index, types.BaseTuple) else 1)
    return Bare(array.element, left) if left else array.element


@infer_global(operator.getitem)
class _Get(AbstractTemplate):
    def generic(self, given: Any, keywords: Any) -> Any:
        return _indexed(*given)(*given) if isinstance(given[0], Bare) else None


@infer_global(operator.setitem)
class _Set(AbstractTemplate):
    def generic(self, given: Any, keywords: Any) -> Any:
        return types.none(given[0], given[1], given[0].element) if isinstance(given[0], Bare) else None


def _locate(context: Any, builder: ir.IRBuilder, kind: Any, array: ir.Value, index: ir.Value) -> tuple[Any, list[Any]]:
    """The address at an index of this kind, and the shape of what is there."""
    shape = cgutils.unpack_tuple(builder, builder.extract_value(array, 1))
    if isinstance(kind, types.SliceType):
        start, stop = (builder.extract_value(index, place) for place in (0, 1))
        stop = builder.select(builder.icmp_signed("<", stop, shape[0]), stop, shape[0])
        indices, left = [start], [builder.sub(stop, start), *shape[1:]]
    else:
        several = isinstance(kind, types.BaseTuple)
        each = zip(cgutils.unpack_tuple(builder, index), kind, strict=True) if several else [(index, kind)]
        indices = [context.cast(builder, value, own, types.intp) for value, own in each]
        left = shape[len(indices) :]
    offset = indices[0]
    for axis in range(1, len(shape)):
        offset = builder.mul(offset, shape[axis])
        offset = builder.add(offset, indices[axis]) if axis < len(indices) else offset
    return builder.gep(builder.extract_value(array, 0), [offset], inbounds=True), left


@lower_builtin(operator.getitem, Bare, types.Any)
def _get(context: Any, builder: ir.IRBuilder, called: Any, values: Any) -> ir.Value:
    address, shape = _locate(context, builder, called.args[1], *values)
    if shape:
        return cgutils.make_anonymous_struct(builder, [address, cgutils.pack_array(builder, shape)])
    return context.unpack_value(builder, called.return_type, address)


@lower_builtin(operator.setitem, Bare, types.Any, types.Any)
def _set(context: Any, builder: ir.IRBuilder, called: Any, values: Any) -> ir.Value:
    context.pack_value(builder, called.args[2], values[2], _locate(context, builder, called.args[1], *values[:2])[0])
    return context.get_dummy_value()


for _function in (len, address_of):
    type_callable(_function)(lambda typing: lambda array: types.intp if isinstance(array, Bare) else None)


@lower_builtin(len, Bare)
def _length(context: Any, builder: ir.IRBuilder, called: Any, values: Any) -> ir.Value:
    return builder.extract_value(values[0], [1, 0])


@lower_builtin(address_of, Bare)
def _address(context: Any, builder: ir.IRBuilder, called: Any, values: Any) -> ir.Value:
    return builder.ptrtoint(builder.extract_value(values[0], 0), cgutils.intp_t)
