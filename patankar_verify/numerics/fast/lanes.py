"""A Numba type for one number per case, which compiles to the processor's vector instructions.

Loops over cases would leave it to the compiler to prove that the slots of a workspace do not
overlap, which it cannot. The number of lanes is the length of a tuple, so that it is known at
compile time and one kernel serves both a single run and a batch.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes({width})")


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _vector(kind.width))


def _slot(context: Any, builder: Any, signature: Any, arguments: Any, width: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    offset = builder.mul(index, context.get_constant(types.intp, width))
    return builder.bitcast(builder.gep(data, [offset]), _vector(width).as_pointer())


@intrinsic
def load(typing: Any, memory: Any, slot: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_slot(context, builder, signature, arguments, len(lanes)), align=8)

    return Lanes(len(lanes))(memory, slot, lanes), generate


@intrinsic
def store(typing: Any, memory: Any, slot: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _slot(context, builder, signature, arguments, value.width), 8)
        return context.get_dummy_value()

    return types.void(memory, slot, value), generate


@intrinsic
def spread(typing: Any, number: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        blank, index = ir.Constant(_vector(len(lanes)), None), ir.IntType(32)
        first = builder.insert_element(blank, arguments[0], index(0))
        return builder.shuffle_vector(
            first, blank, ir.Constant(ir.VectorType(index, len(lanes)), None)
        )

    return Lanes(len(lanes))(types.float64, lanes), generate


@intrinsic
def at_least_eight(typing: Any, lanes: Any) -> Any:
    kind = types.UniTuple(types.intp, max(8, len(lanes)))
    return kind(lanes), lambda context, *rest: context.get_constant_null(kind)


def _binary(emit: Any) -> Any:
    @intrinsic
    def operation(typing: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, signature, arguments: emit(builder, *arguments)

    return operation


def _power(builder: Any, a: Any, b: Any) -> Any:
    kind = ir.FunctionType(a.type, [a.type, a.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.pow.v{a.type.count}f64")
    return builder.call(function, [a, b])


# A fused multiply-add rounds once instead of twice. Nothing else may be rearranged.
add = _binary(lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
mul = _binary(lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
div = _binary(lambda builder, a, b: builder.fdiv(a, b))
power = _binary(_power)
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greatest = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
