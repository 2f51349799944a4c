"""What numba has to know of `twin.support.lanes`: its types, and the instructions of its operators."""

import operator
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, TypeVar

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from twin.support.vector_maths import call

# LLVM would take a vector of twelve apart at every branch, so lanes are held as one of eight and one of four.
_PARTS = range(8), range(8, 12)
LANES = _PARTS[-1].stop
_FLOAT, _INDEX = ir.DoubleType(), ir.IntType(32)
Function = TypeVar("Function", bound=Callable[..., Any])
Build = Callable[..., ir.Value]


class _Kind(types.Type):
    def can_convert_from(self, _: Any, other: types.Type) -> Conversion | None:
        is_number = isinstance(other, types.Float | types.Integer)
        return Conversion.safe if self == NUMBERS and is_number else None

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if self.can_convert_from(context, other) else None


NUMBERS, MASK, _ARRAY = _Kind("lanes"), _Kind("lane_mask"), _Kind("in_lanes")
OF_ONE, OF_TWO = NUMBERS(NUMBERS), NUMBERS(NUMBERS, NUMBERS)


@register_model(_Kind)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Kind) -> None:
        item = ir.IntType(1) if kind == MASK else _FLOAT
        vectors = ir.LiteralStructType([ir.VectorType(item, len(part)) for part in _PARTS])
        super().__init__(manager, kind, _FLOAT.as_pointer() if kind == _ARRAY else vectors)


def compiled_as(signature: Any, build: Build, is_pythons: bool = False) -> Callable[[Function], Function]:
    """In a kernel, a call with these types becomes the instructions of `build(builder, *arguments)`.

    One that `is_pythons` stays as it is for plain numbers.
    """

    def register(function: Function) -> Function:
        class Template(AbstractTemplate):
            key = function

            def generic(self, given: tuple[types.Type, ...], _: Any) -> Any:
                is_ours = not is_pythons or any(isinstance(kind, _Kind) for kind in given)
                fits = is_ours and len(given) == len(signature.args)
                fits = fits and all(map(self.context.can_convert, given, signature.args))
                return signature if fits else None

        infer_global(function, types.Function(Template))
        lower_builtin(function, *signature.args)(lambda _, builder, __, values: build(builder, *values))
        return function

    return register


def viewing_in_lanes(function: Function) -> Function:
    """In a kernel, it gives the address of a contiguous array of floats, to be indexed by lanes."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, given: tuple[types.Type, ...], _: Any) -> Any:
            (array,) = given
            is_fit = isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64
            return _ARRAY(array) if is_fit else None

    def address(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        return context.make_array(signature.args[0])(context, builder, values[0]).data

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.Array)(address)
    return function


def by_parts(build: Build) -> Build:
    """From what works on vectors to what works on lanes."""

    def on_lanes(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
        parts = zip(*(_split(builder, value) for value in values), strict=True)
        return _joined(builder, (build(builder, *vectors) for vectors in parts))

    return on_lanes


def across(join: Build) -> Build:
    """Join all lanes into one value, by halves."""

    def on_lanes(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        def halved(vector: ir.Value) -> ir.Value:
            half = vector.type.count // 2
            places = (ir.VectorType(_INDEX, half)(list(range(first, first + half))) for first in (0, half))
            return join(builder, *(builder.shuffle_vector(vector, vector, item) for item in places))

        eight, four = _split(builder, value)
        return builder.extract_element(halved(halved(join(builder, halved(eight), four))), _INDEX(0))

    return on_lanes


def build_any(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    bits = (builder.bitcast(part, ir.IntType(part.type.count)) for part in _split(builder, mask))
    return reduce(builder.or_, [cgutils.is_true(builder, item) for item in bits])


def build_numbers(builder: ir.IRBuilder) -> ir.Value:
    return _joined(builder, (ir.VectorType(_FLOAT, len(part))(list(map(float, part))) for part in _PARTS))


def _split(builder: ir.IRBuilder, value: ir.Value) -> list[ir.Value]:
    return [builder.extract_value(value, index) for index in range(len(_PARTS))]


def _joined(builder: ir.IRBuilder, vectors: Iterable[ir.Value]) -> ir.Value:
    return cgutils.make_anonymous_struct(builder, list(vectors))


@lower_cast(types.Number, NUMBERS)
def _in_each(context: Any, builder: ir.IRBuilder, kind: types.Type, _: _Kind, value: ir.Value) -> ir.Value:
    number = context.cast(builder, value, kind, types.float64)
    one = builder.insert_element(ir.VectorType(_FLOAT, 1)(ir.Undefined), number, _INDEX(0))
    firsts = (ir.VectorType(_INDEX, len(part))(None) for part in _PARTS)
    return _joined(builder, (builder.shuffle_vector(one, one, places) for places in firsts))


def _addresses(builder: ir.IRBuilder, array: ir.Value, index: ir.Value) -> Iterable[ir.Value]:
    start = builder.gep(array, [builder.mul(index, index.type(LANES))])
    for part in _PARTS:
        vector = ir.VectorType(_FLOAT, len(part))
        yield builder.bitcast(builder.gep(start, [_INDEX(part.start)]), vector.as_pointer())


def _load(builder: ir.IRBuilder, array: ir.Value, index: ir.Value) -> ir.Value:
    return _joined(builder, (builder.load(place, align=8) for place in _addresses(builder, array, index)))


def _store(builder: ir.IRBuilder, array: ir.Value, index: ir.Value, value: ir.Value) -> None:
    for vector, place in zip(_split(builder, value), _addresses(builder, array, index), strict=True):
        builder.store(vector, place, align=8)


def _lane(builder: ir.IRBuilder, value: ir.Value, index: ir.Value) -> ir.Value:
    room = cgutils.alloca_once(builder, _FLOAT, size=LANES)
    _store(builder, room, index.type(0), value)
    return builder.load(builder.gep(room, [index]))


def _comparing(sign: str, builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.fcmp_ordered(sign, left, right)


def _register_operators() -> None:
    for functions, signature, build in (
        ((operator.add, operator.iadd), OF_TWO, by_parts(ir.IRBuilder.fadd)),
        ((operator.sub, operator.isub), OF_TWO, by_parts(ir.IRBuilder.fsub)),
        ((operator.mul, operator.imul), OF_TWO, by_parts(ir.IRBuilder.fmul)),
        ((operator.truediv,), OF_TWO, by_parts(ir.IRBuilder.fdiv)),
        ((operator.neg,), OF_ONE, by_parts(ir.IRBuilder.fneg)),
        ((abs,), OF_ONE, by_parts(partial(call, "fabs"))),
        ((operator.lt,), MASK(NUMBERS, NUMBERS), by_parts(partial(_comparing, "<"))),
        ((operator.gt,), MASK(NUMBERS, NUMBERS), by_parts(partial(_comparing, ">"))),
        ((operator.and_,), MASK(MASK, MASK), by_parts(ir.IRBuilder.and_)),
        ((operator.invert,), MASK(MASK), by_parts(ir.IRBuilder.not_)),
        ((operator.getitem,), types.float64(NUMBERS, types.intp), _lane),
        ((operator.getitem,), NUMBERS(_ARRAY, types.intp), _load),
        ((operator.setitem,), types.none(_ARRAY, types.intp, NUMBERS), _store),
    ):
        for function in functions:
            compiled_as(signature, build, is_pythons=True)(function)


_register_operators()
