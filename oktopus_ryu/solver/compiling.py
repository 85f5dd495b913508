"""How kernels are compiled, and where the machine code is kept.

Kernels allocate nothing: their callers hand them every array. That lets Numba leave out reference
counting, which shortens both the compile and the run. Scratch arrays are new for each call, so
threads share nothing, and the kernel fills them, which is quicker than a call of NumPy for each.
Kernels do not check their indexes, so a caller checks any size that comes from outside.

Numba notices a change only in the file of a cached kernel itself, not in the files of the
functions that it calls. So the cache's folder is named after the text of all files with kernels.
"""

import gc
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_OPTIONS = {
    "nogil": True,
    "no_rewrites": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    folder = _cache_folder()
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = before


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Python must not call it."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    # Numba would compile it again for each constant and each kind of integer that it is given.
    for_types = compiled.get_call_template
    compiled.get_call_template = lambda types, named: for_types(tuple(map(_widen, types)), named)
    return cast(Function, compiled)


def _widen(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


@cache
def _cache_folder() -> Path | None:
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        text = path.read_bytes()
        if path.stem == "arrays" or b"@kernel" in text or b"@helper" in text:
            digest.update(text)
    for place in _places():
        folder = place / f"kernels-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # Another user's folder may hold subfolders that cannot be written. Root can write
            # them, and may trust the package's owner, whose code it is running anyway.
            trusted = (0, _PACKAGE.stat().st_uid) if os.geteuid() == 0 else (os.geteuid(),)
            if folder.stat().st_uid in trusted:
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _places() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield _PACKAGE / "__pycache__"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "oktopus"
    with suppress(OSError):
        # The cache holds code, so in a shared place it must be in a folder of this user's alone.
        private = Path(tempfile.gettempdir()) / f"oktopus-cache-{os.geteuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        found = private.lstat()
        if found.st_uid == os.geteuid() and not found.st_mode & 0o077:
            yield private


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, the first time that a kernel is not in the cache."""

    announced = False

    def on_start(self, compiling: Any) -> None:
        if self.announced or not compiling.data["dispatcher"].__module__.startswith(__package__):
            return
        self.announced = True
        folder = _cache_folder()
        kept = f"It is kept in {folder}" if folder else "Set NUMBA_CACHE_DIR to keep the result"
        print(f"Compiling the solver, which can take half a minute. {kept}.", file=sys.stderr)

    def on_end(self, compiling: Any) -> None:
        """Numba requires this method."""


class _CollectorPause(event.Listener):  # type: ignore[misc]
    """A tenth of a compile would go on the garbage collector's visits to Numba's many objects."""

    paused_for = None

    def on_start(self, compiling: Any) -> None:
        if gc.isenabled() and compiling.data["dispatcher"].__module__.startswith(__package__):
            self.paused_for = compiling.data["dispatcher"]
            gc.disable()

    def on_end(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] is self.paused_for:
            self.paused_for = None
            gc.enable()


event.register("numba:compile", _CompileNotice())
event.register("numba:compile", _CollectorPause())
