"""Random variables whose one way of drawing serves every backend of PyTensor."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.random import Generator
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

# PyTensor keeps compiled code on disk under this key, so it must change with any draw.
_VERSION = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


class CompiledRV(RandomVariable):
    """A subclass gives ``signature``, ``dtype`` and ``draw``: one value, by a Numba function.

    The Numba backend, the default from PyMC 6 on, takes ``draw`` itself. The others call `rng_fn`.
    """

    draw: ClassVar[Callable[..., Any]]

    def __init_subclass__(cls) -> None:
        cls.name = cls.__name__.removesuffix("RV")
        cls._print_name = (cls.name, f"\\operatorname{{{cls.name}}}")
        numba_core_rv_funcify.register(cls)(lambda op, node: (cls.draw, _VERSION))

    @classmethod
    def rng_fn(cls, rng: Generator, *arguments: Any) -> np.ndarray:
        *parameters, size = arguments
        shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else tuple(size)
        rows = np.stack([np.broadcast_to(x, shape).ravel() for x in parameters], 1, dtype=float)
        # Some draws are pairs.
        values = np.empty((len(rows), 2) if cls.signature.endswith("(2)") else len(rows))
        _loop(cls.draw, len(parameters))(rng, rows, values)
        return values.reshape((*shape, *values.shape[1:]))


@cache
def _loop(draw: Callable[..., Any], parameters: int) -> Callable[..., None]:
    @numba.njit
    def fill(rng: Generator, rows: np.ndarray, values: np.ndarray) -> None:
        for i in range(len(rows)):
            values[i] = draw(rng, *to_fixed_tuple(rows[i], parameters))

    return fill
