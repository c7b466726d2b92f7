"""Numba compilation with a cache that works in a read-only installation and is never stale."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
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


def callback(function: Callable[..., Any], signature: str) -> Any:
    """Compile a function that kernels call by address. Users' functions are not cached."""
    if function.__module__.startswith(f"{PACKAGE.name}."):
        return _compile(lambda **options: numba.cfunc(signature, **options), function)
    return numba.cfunc(signature, error_model="numpy")(function)
