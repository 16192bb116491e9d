"""Formulas that compile to code on one number or on a vector of them.

LLVM's own vectoriser leaves these loops at a third of their speed, and takes long to do it. So a
``formula`` is run once, while its caller compiles, on ``Value`` objects whose operators emit LLVM
instructions. A kernel calls it on floats, or hands it to ``apply`` for whole arrays. It cannot
branch: it chooses with ``where``. Every operation is correctly rounded and the width is fixed, so
results are the same on every CPU.
"""

import contextlib
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from hawkes_sim.engine.simd.jit import intrinsic

WIDTH = 16
"""The values that ``apply`` takes at a time: several registers, to hide each step's latency."""

FLOAT, WORD = ir.DoubleType(), ir.IntType(64)


def _operator(on_floats: str, on_words: str, swapped: bool = False) -> Any:
    def emit(self: "Value", other: Any) -> "Value":
        operands = (self.code, self.like(other).code)
        instruction = getattr(self.builder, on_floats if self.element == FLOAT else on_words)
        return Value(self.builder, instruction(*operands[:: -1 if swapped else 1]))

    return emit


class Value:
    """A vector of floats, of 64-bit words or of truth values, in code that is being generated."""

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder, self.code = builder, code
        self.element, self.width = code.type.element, code.type.count

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swapped=True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", swapped=True)
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")

    def __neg__(self) -> "Value":
        return Value(self.builder, self.builder.fneg(self.code))

    def compare(self, relation: str, other: Any) -> "Value":
        emit = self.builder.fcmp_ordered if self.element == FLOAT else self.builder.icmp_signed
        return Value(self.builder, emit(relation, self.code, self.like(other).code))

    def __lt__(self, other: Any) -> "Value":
        return self.compare("<", other)

    def __gt__(self, other: Any) -> "Value":
        return self.like(other) < self

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a value; use where")

    def like(self, other: Any) -> "Value":
        """A constant as a value of this type."""
        if isinstance(other, Value):
            return other
        return Value(self.builder, ir.Constant(self.code.type, [other] * self.width))

    def view(self, element: Any) -> "Value":
        """The same bits, read as other elements."""
        bits = self.width * getattr(self.element, "width", 64)
        kind = ir.VectorType(element, bits // getattr(element, "width", 64))
        return Value(self.builder, self.builder.bitcast(self.code, kind))

    def cast(self, instruction: str, element: Any) -> "Value":
        """The values converted by an LLVM instruction, such as ``sitofp``."""
        convert = getattr(self.builder, instruction)
        return Value(self.builder, convert(self.code, ir.VectorType(element, self.width)))

    def mask(self) -> Any:
        """Truth values as the bits of an integer."""
        return self.builder.zext(self.builder.bitcast(self.code, ir.IntType(self.width)), WORD)

    def lane(self, index: int) -> Any:
        return self.builder.extract_element(self.code, WORD(index))

    def store(self, data: Any, index: Any) -> None:
        self.builder.store(self.code, _address(self.builder, data, index, self.code.type), align=8)


def _address(builder: Any, data: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


def load(builder: Any, data: Any, index: Any, width: int, element: Any = FLOAT) -> Value:
    """The values from ``data[index]`` on."""
    address = _address(builder, data, index, ir.VectorType(element, width))
    return Value(builder, builder.load(address, align=8))


def gather(builder: Any, scalars: list[Any]) -> Value:
    """A vector of these LLVM scalars."""
    code = ir.Constant(ir.VectorType(scalars[0].type, len(scalars)), ir.Undefined)
    for index, scalar in enumerate(scalars):
        code = builder.insert_element(code, scalar, WORD(index))
    return Value(builder, code)


def load_pairs(builder: Any, data: Any, indices: list[Any]) -> tuple[Value, Value]:
    """The floats at these indices, and those that follow them."""

    def shuffle(left: Any, right: Any, order: Sequence[int]) -> Any:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
        return builder.shuffle_vector(left, right, mask)

    def join(parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        left, right = join(parts[: len(parts) // 2]), join(parts[len(parts) // 2 :])
        return shuffle(left, right, range(2 * left.type.count))

    # Alternate pairs go side by side, so that no float has to cross the middle of a register.
    pairs, width = [load(builder, data, index, 2).code for index in indices], len(indices)
    even, odd = join(pairs[::2]), join(pairs[1::2] or pairs)
    order = [i // 2 * 2 + i % 2 * width for i in range(width)]
    low, high = (shuffle(even, odd, [i + end for i in order]) for end in (0, 1))
    return Value(builder, low), Value(builder, high)


class Variable:
    """A value that a loop carries from one turn to the next."""

    def __init__(self, first: Value) -> None:
        self._builder = first.builder
        self._slot = cgutils.alloca_once_value(first.builder, first.code)

    def get(self) -> Value:
        return Value(self._builder, self._builder.load(self._slot))

    def set(self, value: Value) -> None:
        self._builder.store(value.code, self._slot)


@contextlib.contextmanager
def strides(builder: Any, start: Any, size: Any, width: int) -> Iterator[tuple[Any, Any]]:
    """Loop over the whole vectors between two indices. Yields the index and a way to break."""
    with cgutils.for_range(builder, builder.sdiv(builder.sub(size, start), WORD(width))) as loop:
        yield builder.add(start, builder.mul(loop.index, WORD(width))), loop.do_break
        latch = builder.block
    # Unrolling gains nothing here, and is most of the time to compile.
    module, marks = builder.module, [builder.module.add_metadata(["llvm.loop.unroll.disable"])]
    node = module.add_metadata([f"{builder.function.name} {latch.name}", *marks])
    node.operands = (node, *marks)
    latch.terminator.set_metadata("llvm.loop", node)


def unpack(context: Any, builder: Any, kinds: Any, args: Any) -> list[Any]:
    """Numba's arguments, with each array opened as a structure with ``data`` and ``nitems``."""
    return [
        context.make_array(kind)(context, builder, arg) if isinstance(kind, types.Array) else arg
        for kind, arg in zip(kinds, args, strict=True)
    ]


def formula(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let kernels call a function of ``Value`` objects on floats, and pass it to ``apply``."""
    floats = [types.float64] * len(inspect.signature(function).parameters)

    class Typing(ConcreteTemplate):
        key, cases = function, (types.float64(*floats),)

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, *floats)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return function(*(gather(builder, [arg]) for arg in args)).lane(0)

    return function


@intrinsic
def apply(typing: Any, function: Any, *args: Any) -> Any:
    """``apply(function, out, *inputs)``: a formula on each whole ``WIDTH`` of contiguous floats.

    An input is an array, or a float that serves every element.
    """
    kinds = [types.float64[::1] if isinstance(a, types.Array) else types.float64 for a in args]

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        out, *inputs = unpack(context, builder, kinds, cgutils.unpack_tuple(builder, given[1]))
        size = out.nitems
        for array in (each for each in inputs if not isinstance(each, ir.Value)):
            size = builder.select(builder.icmp_signed("<", array.nitems, size), array.nitems, size)
        with strides(builder, WORD(0), size, WIDTH) as (i, _):
            values = [
                gather(builder, [each] * WIDTH)
                if isinstance(each, ir.Value)
                else load(builder, each.data, i, WIDTH)
                for each in inputs
            ]
            function.typing_key(*values).store(out.data, i)

    return types.void(function, types.StarArgTuple.from_types(kinds)), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The first lane that is set in a ``Value.mask`` other than 0."""
    signature = types.int64(types.int64)
    return signature, lambda context, builder, _, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Have an entry brought into the cache while other work goes on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        array, index = unpack(context, builder, signature.args, args)
        flag, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        callee = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(array.data, [index]), pointer)
        builder.call(callee, [address, flag(0), flag(3), flag(1)])

    return types.void(array, types.uint64), emit


def _builtin(name: str, *args: Any) -> Value:
    model = next(arg for arg in args if isinstance(arg, Value))
    kind, builder = model.code.type, model.builder
    callee = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(kind, [kind] * len(args)), f"llvm.{name}.v{kind.count}f64"
    )
    return Value(builder, builder.call(callee, [model.like(arg).code for arg in args]))


@formula
def fma(a: Any, b: Any, c: Any) -> Value:
    """a·b + c with one rounding, in software where the CPU has no such instruction."""
    return _builtin("fma", a, b, c)


def sqrt(x: Value) -> Value:
    return _builtin("sqrt", x)


def ceil(x: Value) -> Value:
    return _builtin("ceil", x)


def where(condition: Value, yes: Any, no: Any) -> Value:
    """One of two values, by lane. Two constants are taken as floats."""
    floats = Value(condition.builder, ir.Constant(ir.VectorType(FLOAT, condition.width), None))
    model = next((each for each in (yes, no) if isinstance(each, Value)), floats)
    chosen = condition.builder.select(condition.code, model.like(yes).code, model.like(no).code)
    return Value(condition.builder, chosen)
