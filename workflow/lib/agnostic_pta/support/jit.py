"""Numba compilation with a cache that works in a read-only installation and is never stale."""

import ctypes
import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from platformdirs import user_cache_dir

PACKAGE = Path(__file__).parents[1]
_config: Any = numba.config


@cache
def _cache_folder(source_folder: Path) -> str:
    # Numba watches only a function's own file, and would miss an edit to what it calls.
    sources = {*source_folder.glob("*.py"), *(PACKAGE / "likelihood").glob("*.py")}
    texts = [path.read_bytes() for path in sorted(sources)]
    digest = hashlib.sha256((PACKAGE / "model" / "physics.py").read_bytes())
    digest.update(b"".join(text for text in texts if b"numba" in text or b"agnostic_pta.support.jit" in text))
    return str(Path(_config.CACHE_DIR or user_cache_dir("agnostic-pta")) / digest.hexdigest()[:16])


@contextmanager
def _caching(function: Callable[..., Any]) -> Iterator[None]:
    users_folder = _config.CACHE_DIR
    _config.CACHE_DIR = _cache_folder(Path(inspect.getfile(function)).parent)
    try:
        yield
    finally:
        _config.CACHE_DIR = users_folder


def _compile(decorator: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    try:
        with _caching(function):
            return decorator(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no folder is writable
        return decorator(error_model="numpy", **options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, which spares it Numba's reference counting."""
    return _compile(numba.njit, function, _nrt=False, fastmath={"contract", "reassoc"})


@cache
def callback(function: Callable[..., Any], signature: str) -> Any:
    """Compile a function that kernels `call` by its address. Users' functions are not cached."""
    if function.__module__.startswith(f"{PACKAGE.name}."):
        return _compile(lambda **options: numba.cfunc(signature, **options), function)
    return numba.cfunc(signature, error_model="numpy")(function)


def _object_at(address: int) -> Any:
    return ctypes.cast(address, ctypes.py_object).value


def _call_python(address: int, x: Any, out: Any) -> None:
    """`function(x, out)` from a kernel, given `id(function)`. Unlike a ctypes callback, it can raise."""
    with numba.objmode():
        _object_at(address)(x, out)


call_python = _compile(numba.njit, _call_python, _nrt=True)


def _declare_call(_: Any, *kinds: Any) -> Any:
    """`call(address, *arguments)`, so that one cached kernel serves every spectrum, pattern and envelope.

    Arrays are passed as pointers. The result means nothing if the function has none.
    """

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        address, *values = cgutils.unpack_tuple(builder, packed[0])
        arguments = [
            context.make_array(kind)(context, builder, value).data if hasattr(kind, "ndim") else value
            for kind, value in zip(kinds[1:], values, strict=True)
        ]
        function = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(address, function.as_pointer()), arguments)

    return numba.float64(numba.types.StarArgTuple.from_types(kinds)), generate


call: Any = intrinsic(_declare_call)
