"""A PyTensor graph as machine code, compiled once for all its numbers and kept on disk.

Whatever depends on the data alone is worked out in NumPy beforehand, and handed to the code as
its inputs. What is left is known by a fingerprint of its operations. So other data or other
numbers in the priors find the same code, and any change to a formula finds none.
"""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import inspect
import math
import pickle
import sys
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import scipy
from llvmlite import ir
from pytensor.compile import SharedVariable
from pytensor.graph import Op, clone_replace
from pytensor.graph.traversal import toposort, walk
from pytensor.link.numba import cache as numba_cache
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.scalar import ScalarOp

Tensor = Any

_LARGEST_CONSTANT = 16  # elements; a larger one counts as data
_compiled: dict[str, Any] = {}
_lock = threading.Lock()  # PyTensor's settings are global

_DOUBLES, _ADDRESSES = (numba.types.CPointer(x) for x in (numba.float64, numba.types.voidptr))
_COUNT, _CODE = numba.uint64, numba.int64  # a positive code makes the step a divergence

# A model's own function. Its result holds the log density, what is recorded, and the gradient.
# It writes so many values from the start of that, and so many slopes from the end.
_SIGNATURE = _CODE(_DOUBLES, _DOUBLES, _CODE, _DOUBLES, _CODE, _ADDRESSES)
_SOURCE = """
def bayesprem_model(position, values, n_values, slopes, n_slopes, table):
    lengths = carray(table[1], {axes}, np.int64)
    arguments = (carray(position, {size}), {inputs})
    try:
        (result,) = function(*arguments)
    except Exception:
        return 1
    for i in range(n_values):
        values[i] = result[i]
    total = result[0]
    for i in range(n_slopes):
        slopes[i] = result[i - n_slopes]
        total += slopes[i]
    return 0 if math.isfinite(total) else 3
"""
# The two functions that nutpie calls. They serve every model, whose own is first in the table.
_ENTRIES = {
    "slopes": (
        _CODE(_COUNT, _DOUBLES, _DOUBLES, _DOUBLES, _ADDRESSES),
        "def bayesprem_slopes(size, position, slopes, logp, table):"
        " return call(table[0], position, logp, 1, slopes, size, table)",
    ),
    "values": (
        _CODE(_COUNT, _COUNT, _DOUBLES, _DOUBLES, _ADDRESSES),
        "def bayesprem_values(size, count, position, values, table):"
        " return call(table[0], position, values, count, values, 0, table)",
    ),
}


@numba.extending.intrinsic
def _call(typing: Any, address: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> Any:
    """Call the C function at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [x.type for x in arguments[1:]])
        return builder.call(builder.bitcast(arguments[0], kind.as_pointer()), arguments[1:])

    return _CODE(address, *_SIGNATURE.args), generate


def evaluate(outputs: Sequence[Tensor], given: Mapping[Tensor, Any] = {}) -> list[np.ndarray]:
    """Values by NumPy, which for one use is far quicker than any of PyTensor's functions."""
    known = dict(given)

    def value(x: Tensor) -> Any:
        if x in known:
            return known[x]
        return x.get_value(borrow=True) if isinstance(x, SharedVariable) else x.data

    with np.errstate(all="ignore"):  # a switch computes the branch that it leaves out too
        for node in toposort(outputs, blockers=given):
            results: list[list[Any]] = [[None] for _ in node.outputs]
            # Without this, the reciprocal of a whole number may be rounded to one.
            node.op.prepare_node(node, None, None, "py")
            node.op.perform(node, [value(x) for x in node.inputs], results)
            known.update(zip(node.outputs, (result for (result,) in results), strict=True))
    return [np.asarray(value(x)) for x in outputs]


class Native:
    """A log density as a C function of one flat vector, which holds its variables end to end.

    Args:
        outputs: The log density, and then what to record.
        point: Each variable, with a value of the right shape.
        gradient: Whether the slopes are wanted.

    Attributes:
        table: The last argument of each `entry`: the addresses of the function and its inputs.
    """

    def __init__(
        self, outputs: list[Tensor], point: Mapping[Tensor, np.ndarray], *, gradient: bool
    ) -> None:
        inputs = _inputs(outputs, list(point))
        source = _source_for(inputs, sum(x.size for x in point.values()))
        try:
            shapes = [x.shape for x in point.values()]
            key = f"{gradient} {shapes} {_fingerprint(outputs, [*point, *inputs])}"
        except _Unknown:
            key = None
        self._function = _c_function(
            _SIGNATURE, source, key, lambda: _jitted(outputs, point, inputs, gradient)
        )
        self._arrays = [np.array(x, order="C") for x in evaluate(inputs)]
        self._arrays.insert(0, np.array([n for x in self._arrays for n in x.shape], np.int64))
        addresses = [self._function.address, *(x.ctypes.data for x in self._arrays)]
        self.table = np.array(addresses, np.uintp)

    def values_into(self, result: np.ndarray, position: np.ndarray) -> Callable[[], float]:
        """A function that fills ``result`` at ``position`` as it then is, and gives the density."""
        call = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_size_t] * 5)(entry("values").address)
        arguments = (
            len(position),
            len(result),
            *(x.ctypes.data for x in (position, result, self.table)),
        )
        return lambda: -math.inf if call(*arguments) else float(result[0])


def entry(kind: str) -> Any:
    """The C function that writes a model's "values", or its log density and its "slopes"."""
    return _c_function(*_ENTRIES[kind], kind, lambda: None)


def _inputs(outputs: list[Tensor], variables: list[Tensor]) -> list[Tensor]:
    """The largest arrays in the graph that depend on the data but on no variable."""
    moving, data = set(variables), set()

    def is_data(x: Tensor) -> bool:
        large = isinstance(x, pt.TensorConstant) and x.data.size > _LARGEST_CONSTANT
        return x not in moving and (large or x in data or isinstance(x, SharedVariable))

    def is_input(x: Tensor) -> bool:
        return is_data(x) and isinstance(x.type, pt.TensorType)

    for node in toposort(outputs):
        if moving.intersection(node.inputs):
            moving.update(node.outputs)
        elif any(map(is_data, node.inputs)):
            data.update(node.outputs)
    above = walk(outputs, lambda x: x.owner.inputs if x.owner and not is_input(x) else None)
    return list(filter(is_input, above))


class _Unknown(Exception):
    """An operation from outside PyMC and this package: its code may change without our knowing."""


@cache
def _versions() -> str:
    libraries = [module.__version__ for module in (np, scipy, numba, pytensor, pm)]
    return f"{libraries} {_source(__name__)}"


@cache
def _source(module: str) -> str:
    return hashlib.sha256(inspect.getsource(sys.modules[module]).encode()).hexdigest()


def _fingerprint(outputs: Sequence[Tensor], inputs: Sequence[Tensor]) -> str:
    """A text that is the same for two graphs only if they compute the same."""
    places = {x: str(i) for i, x in enumerate(inputs)}
    lines = [repr([x.type for x in inputs])]

    def place(x: Tensor) -> str:
        return places.get(x) or f"{x.type!r} {np.asarray(x.data).tolist()!r}"

    for node in toposort(outputs, blockers=inputs):
        types = [x.type for x in node.outputs]
        lines.append(f"{_described(node.op)} {list(map(place, node.inputs))} {types}")
        places |= {x: f"{len(lines)}.{i}" for i, x in enumerate(node.outputs)}
    return "\n".join([*lines, *map(place, outputs)])


def _described(op: Any) -> str:
    """An operation by all that PyTensor tells it from others by, and ours by its source too."""
    if not isinstance(op, Op):
        return repr(op)
    module = type(op).__module__
    parts = [module, type(op).__qualname__]
    if module.startswith("bayesprem."):
        parts.append(_source(module))
    elif not module.startswith(("pytensor.", "pymc.")):
        raise _Unknown
    if hasattr(op, "fgraph"):
        parts.append(_fingerprint(op.fgraph.outputs, op.fgraph.inputs))
        parts += [repr(getattr(op, name, None)) for name in ("info", "is_while")]  # of a loop
    elif hasattr(op, "__props__"):
        parts += [_described(getattr(op, name)) for name in op.__props__]
    elif not isinstance(op, ScalarOp):
        raise _Unknown
    return f"({' '.join(parts)})"


def _jitted(
    outputs: list[Tensor], point: Mapping[Tensor, np.ndarray], inputs: list[Tensor], gradient: bool
) -> Any:
    """PyTensor's Numba function of the flat vector and the inputs."""
    position, arguments = pt.dvector(), [x.type() for x in inputs]
    pieces, start = {}, 0
    for x, value in point.items():
        piece = (
            position[start : start + value.size].reshape(value.shape) if x.ndim else position[start]
        )
        pieces[x], start = x.type.filter_variable(piece.astype(x.dtype)), start + value.size
    # With a file for each of its operations, PyTensor would take twice as long.
    with pytensor.config.change_flags(numba__cache=False):
        outputs = clone_replace(outputs, dict(zip(inputs, arguments, strict=True)))
        if gradient:
            outputs = list(pm.pytensorf.rewrite_pregrad(outputs))
            outputs += pt.grad(outputs[0], list(point), disconnected_inputs="ignore")
        outputs = [x.astype("float64") for x in clone_replace(outputs, pieces)]
        scalars = all(x.ndim == 0 for x in outputs)
        flat = pt.stack(outputs) if scalars else pt.concatenate([x.ravel() for x in outputs])
        with pm.Model(model=None):  # whatever the caller's, an impossible parameter gives −inf
            function = pm.pytensorf.compile(
                [position, *arguments], [flat], mode="NUMBA", on_unused_input="ignore"
            )
    return numba_njit(function.vm.jit_fn.py_func)


def _source_for(inputs: list[Tensor], size: int) -> str:
    arrays, axes = [], 0
    for i, x in enumerate(inputs, 2):
        shape = "".join(f"lengths[{axes + k}], " for k in range(x.ndim))
        arrays.append(f"carray(table[{i}], ({shape}), np.{np.dtype(x.dtype).type.__name__})")
        axes += x.ndim
    return _SOURCE.format(axes=axes, size=size, inputs=", ".join(arrays))


def _c_function(signature: Any, source: str, key: str | None, inner: Callable[[], Any]) -> Any:
    """From memory, from the disk, or else compiled. Without a ``key`` it is never kept."""
    name = source.split("def ")[1].split("(")[0]
    digest = hashlib.sha256(f"{_versions()} {key}".encode()).hexdigest()

    def made(function: Any, keep: bool) -> Any:
        names = {"carray": numba.carray, "np": np, "math": math, "call": _call}
        names |= {"__name__": __name__, "function": function}
        code = numba_cache.compile_numba_function_src(source, name, names, cache_key=digest)
        with warnings.catch_warnings():  # some special functions are reached by an address
            warnings.filterwarnings("ignore", ".*Cannot cache compiled", numba.NumbaWarning)
            return numba.cfunc(signature, cache=keep and pytensor.config.numba__cache)(code)

    def found() -> Any:
        if files := list(numba_cache.NUMBA_CACHE_PATH.glob(f"*{name}-{digest}.*")):
            with contextlib.suppress(Exception):  # damage shows in many ways
                return made(None, keep=True)
        for file in files:
            with contextlib.suppress(OSError):
                file.unlink()
        function = inner()
        try:
            return made(function, keep=True)
        except (OSError, EOFError, pickle.UnpicklingError):  # a read-only or full disk
            return made(function, keep=False)

    with _lock:
        if key is None:
            return made(inner(), keep=False)
        if digest not in _compiled:
            _compiled[digest] = found()
        return _compiled[digest]
