"""Compiling functions with Numba, through the disk cache.

Numba's own cache files have no checksum and are not safe to share while they are written. So Numba
sees only a private folder, which is filled from one entry of our cache and packed into one.
"""

import contextlib
import inspect
import linecache
import os
import pickle
import sys
import tempfile
import threading
import types
import warnings
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any, Protocol

from netepi_sym import cache
from netepi_sym.errors import NetepiWarning, optional

FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
"""Lets sums be vectorised. NaN and infinity keep their meaning, so that failures are seen."""


class Compiled(Protocol):
    """A function as machine code. A callback also has an address, and a form that takes ctypes pointers."""

    address: int
    ctypes: Any

    def __call__(self, *arguments: object) -> Any: ...


_LOCK = threading.RLock()
_COMPILED: dict[Hashable, Compiled] = {}


def is_enabled() -> bool:
    """Whether Numba compiles. If it is told not to, this gives a note, and the caller runs Python instead."""
    if not optional("numba", "fast").config.DISABLE_JIT:
        return True
    message = "NUMBA_DISABLE_JIT is set, so the slower numpy back end is used. Unset it to compile."
    warnings.warn(message, NetepiWarning, stacklevel=1)
    return False


def load(source: str) -> types.ModuleType:
    """Generated source as a module, the same one for the same text. Nothing is compiled yet."""
    optional("numba", "fast")
    name = f"netepi_sym_generated_{cache.key(source)[:24]}"
    with _LOCK:
        if name not in sys.modules:
            module = types.ModuleType(name)
            module.__file__ = f"<{name}>"
            linecache.cache[module.__file__] = (len(source), None, source.splitlines(True), module.__file__)
            exec(compile(source, module.__file__, "exec"), vars(module))
            sys.modules[name] = module
        return sys.modules[name]


def compiled(
    function: Callable[..., object], signature: Hashable, *, callback: bool = False, fast: bool = False
) -> Compiled:
    """A plain function of this package, or of a module from `load`, as machine code.

    It releases the GIL, and a division by zero gives infinity or NaN. Its helpers are marked with
    `numba.extending.register_jitable`. A `callback` has an `address`, for compiled code to call.
    A `fast` function may use FAST_MATH.
    """
    numba = optional("numba", "fast")
    request = (function, signature, callback, fast)
    with _LOCK:
        if request not in _COMPILED:
            name = cache.key(function, str(signature), callback, fast, _toolchain(numba))
            with _private_cache(numba, name) as stand_in:
                options = {"error_model": "numpy", "cache": stand_in is not None}
                options |= {"fastmath": FAST_MATH} if fast else {}
                if callback:
                    decorator = numba.cfunc(signature, **options)
                else:
                    decorator = numba.njit(signature, nogil=True, **options)
                _COMPILED[request] = decorator(_moved(function, stand_in or inspect.getfile(function)))
        return _COMPILED[request]


def _toolchain(numba: types.ModuleType) -> tuple[object, ...]:
    llvm = optional("llvmlite.binding", "fast")
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    versions = numba.__version__, sys.modules["numpy"].__version__, llvm.llvm_version_info
    return versions, processor, [item for item in settings if item[0] != "NUMBA_NUM_THREADS"]


def _moved(function: Callable[..., object], path: str) -> types.FunctionType:
    """A copy of a function that claims another source file, since Numba caches beside the source."""
    return types.FunctionType(function.__code__.replace(co_filename=path), function.__globals__)


@contextlib.contextmanager
def _private_cache(numba: types.ModuleType, name: str) -> Iterator[str | None]:
    """The path of an empty source file with an entry unpacked beside it; None if nothing can be written."""
    entry = cache.read(name)
    with contextlib.ExitStack() as cleanup:
        try:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="netepi-")))
            stand_in, store = folder / "compiled.py", folder / "__pycache__"
            stand_in.touch()
            os.utime(stand_in, (1e9, 1e9))
            store.mkdir()
            for file_name, content in (pickle.loads(entry) if entry else {}).items():
                (store / file_name).write_bytes(content)
        except OSError:
            yield None
            return
        cleanup.callback(setattr, numba.config, "CACHE_DIR", numba.config.CACHE_DIR)
        numba.config.CACHE_DIR = ""
        yield str(stand_in)
        if entry is None:
            cache.write(name, pickle.dumps({path.name: path.read_bytes() for path in store.iterdir()}))
