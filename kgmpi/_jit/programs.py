"""Calls of kernels that are recorded once, and then run for many pieces in compiled code.

A sweep does the same to each of hundreds of cache-sized pieces, and Python would take as long to
make those calls as the kernels do to work. So each call is packed into words: the address of a
function, the number of words, and the arguments. A program is a sequence of such calls.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Concatenate, NamedTuple, ParamSpec

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .compiler import inline, kernel

P = ParamSpec("P")
Words = NDArray[np.intp]

_HEADER = 2


class Call(NamedTuple):
    """One or more packed calls. `words` points into arrays, which `arguments` keeps alive."""

    words: Words
    arguments: object


Step = Call | Callable[[int], object]  # what is done to one piece, given its number


def _entry_type(context: Any) -> Any:
    """The type of a packed function. numba's calling convention lets exceptions propagate."""
    return context.call_conv.get_function_type(numba.void, (numba.types.voidptr, numba.intp))


def _can_borrow(context: Any, kind: Any) -> bool:
    if isinstance(kind, numba.types.BaseTuple):
        return all(_can_borrow(context, each) for each in kind)
    model = context.data_model_manager[kind]
    return isinstance(kind, numba.types.Array) or not model.contains_nrt_meminfo()


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The value, with reference counting switched off for its arrays."""
    if isinstance(kind, numba.types.BaseTuple):
        items = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(builder, kind, [_borrowed(context, builder, *x) for x in items])
    if isinstance(kind, numba.types.Array):
        place = context.data_model_manager[kind].get_field_position("meminfo")
        return builder.insert_value(value, value.type.elements[place](None), place)
    return value


@intrinsic
def _packed_length(_context: Any, arguments: Any) -> Any:
    """The number of words in a packed call, or 0 if an argument, such as a list, forbids it."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        words = _HEADER + -(-context.get_abi_sizeof(values[0].type) // 8)
        return context.get_constant(numba.intp, words * _can_borrow(context, arguments))

    return numba.intp(arguments), generate


def _packer(function: Any) -> Any:
    @intrinsic
    def pack(typing: Any, words: Any, arguments: Any) -> Any:
        callee = numba.typeof(function)
        called_as = callee.get_call_type(typing, (numba.intp, *arguments), {})

        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
            packed = _borrowed(context, builder, arguments, values[1])
            entry = ir.Function(builder.module, _entry_type(context), "entry")
            entry.linkage = "internal"
            inside = ir.IRBuilder(entry.append_basic_block())
            address, piece = context.call_conv.get_arguments(entry)
            found = inside.load(inside.bitcast(address, packed.type.as_pointer()), align=8)
            given = [piece, *cgutils.unpack_tuple(inside, found)]
            context.get_function(callee, called_as)(inside, given)
            context.call_conv.return_native_none(inside)

            start = context.make_array(words)(context, builder, values[0]).data
            builder.store(builder.ptrtoint(entry, cgutils.intp_t), start)
            rest = builder.gep(start, [cgutils.intp_t(_HEADER)])
            builder.store(packed, builder.bitcast(rest, packed.type.as_pointer()), align=8)

        return numba.void(words, arguments), generate

    return pack


def step_kernel(function: Callable[Concatenate[int, P], None], **options: Any) -> Callable[P, Step]:
    """Compile f(piece, …). Calling the result with the other arguments gives a step."""
    compiled = inline(function, **options)
    pack = _packer(compiled)

    def words_of(*arguments: Any) -> Words:
        words = np.empty(_packed_length(arguments), np.intp)
        if len(words):
            words[1] = len(words)
            pack(words, arguments)
        return words

    source = Path(function.__code__.co_filename).stem
    words_of.__qualname__ = f"{source}.{function.__name__}"  # which names its file in the cache
    packed = kernel(words_of, **options)

    def step(*arguments: P.args, **_: P.kwargs) -> Step:
        if len(words := packed(*arguments)):
            return Call(words, arguments)
        return lambda piece: compiled(piece, *arguments, **_)

    return step


@intrinsic
def _call(_context: Any, words: Any, at: Any, piece: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start = builder.gep(
            context.make_array(words)(context, builder, values[0]).data, values[1:2]
        )
        entry = builder.inttoptr(builder.load(start), _entry_type(context).as_pointer())
        rest = builder.bitcast(builder.gep(start, [cgutils.intp_t(_HEADER)]), cgutils.voidptr_t)
        status, _ = context.call_conv.call_function(
            builder, entry, numba.void, (numba.types.voidptr, numba.intp), (rest, values[2])
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)

    return numba.void(words, numba.intp, numba.intp), generate


@inline
def run(words: Words, piece: int) -> None:
    """Make the packed calls for one piece, from within a kernel."""
    at = 0
    while at < len(words):
        _call(words, at, piece)
        at += words[at + 1]


@kernel
def _run_each(words: Words, first: int, stop: int) -> None:
    for piece in range(first, stop):
        run(words, piece)


@step_kernel
def _repeat(piece: int, words: Words, count: int, stride: int) -> None:
    for part in range(count):
        run(words, piece * stride + part)


def joined(calls: list[Any]) -> Call:
    """Concatenate packed calls into one."""
    return calls[0] if len(calls) == 1 else Call(np.concatenate([x.words for x in calls]), calls)


def with_inner_call(step: Step, inner: Call) -> Step:
    """Make a step that runs the words of `inner` keep the arguments of `inner` alive too."""
    assert isinstance(step, Call)
    return Call(step.words, (step, inner))


class Program:
    """Steps to take for each piece. Python is entered only for those that are not compiled."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self.steps: list[Step] = []
        for kind, group in itertools.groupby(steps, type):
            alike = list(group)
            self.steps += [joined(alike)] if kind is Call else alike

    def __call__(self, pieces: range) -> None:
        steps = self.steps
        if len(steps) == 1 and isinstance(steps[0], Call):
            return _run_each(steps[0].words, pieces.start, pieces.stop)
        for piece in pieces:
            for step in steps:
                if isinstance(step, Call):
                    _run_each(step.words, piece, piece + 1)
                else:
                    step(piece)
        return None


def repeated(steps: Iterable[Step], count: int, stride: int) -> Step:
    """One step that runs `steps` for the parts piece · stride + 0, 1, …, count − 1."""
    program = Program(steps)
    match program.steps:
        case [Call() as inner]:
            return with_inner_call(_repeat(inner.words, count, stride), inner)
    return lambda piece: program(range(piece * stride, piece * stride + count))
