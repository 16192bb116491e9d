"""The one compilation policy, and a cache of machine code that many processes can share.

Kernels release the GIL, divide as NumPy does and use no fast-math, so that their results do not
depend on what the optimiser or the CPU can do.

Numba's own cache writes into the package, takes no lock and misses a change in a callee's file.
This one keeps each compiled kernel in a file of its own, named by a hash of the CPU, the compiler
and the sources it can depend on, and written under a temporary name. It lies in
``$HAWKES_SIM_CACHE``, or else in the user's cache folder. If that cannot be written, kernels are
compiled anew in each process.
"""

import ast
import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing.templates import infer_global

F = TypeVar("F", bound=Callable[..., Any])

_ENGINE = Path(__file__).parents[1]
_PACKAGE = _ENGINE.parent

_njit: Any = numba.njit
_HELPERS: list[Any] = []
"""Numba's types refer to them only weakly."""


def _compile(function: F, **options: Any) -> F:
    compiled = _njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if function.__module__.startswith(f"{_PACKAGE.name}.") and compiled is not function:
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep its machine code."""
    return _compile(function)


def bare_kernel(function: F) -> F:
    """A ``kernel`` that cannot allocate. It counts no references, which can halve a loop's time."""
    return _compile(function, _nrt=False)


def _register(function: F, *, forceinline: bool) -> F:
    # Not register_jitable, which compiles another copy for each set of its callers' options.
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": forceinline}
    compiled = _njit(error_model="numpy", _nrt=False, **options)(function)
    infer_global(function, numba.types.Dispatcher(compiled))
    _HELPERS.append(compiled)
    return function


def helper(function: F) -> F:
    """Compile a function that only kernels call. It counts no references, so cannot allocate."""
    return _register(function, forceinline=False)


def inlined(function: F) -> F:
    """A ``helper`` that is always merged into its caller."""
    return _register(function, forceinline=True)


def pasted(function: F) -> F:
    """Copy a function into its callers before compiling.

    Unlike a ``helper`` it is not also compiled by itself, which takes seconds if it reaches the
    samplers.
    """
    return cast(F, numba.njit(inline="always")(function))


def intrinsic(generator: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels whose generator takes the arguments' types and emits LLVM code."""
    return numba.extending.intrinsic(generator)


@intrinsic
def never_inline(typing: Any) -> Any:
    """Keep the calling ``helper`` whole: copies of a large one take seconds to compile."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("noinline")

    return numba.void(), emit


def cache_folder() -> Path:
    """Where compiled kernels are kept. Deleting it is always safe."""
    return Path(os.environ.get("HAWKES_SIM_CACHE") or platformdirs.user_cache_dir("hawkes-sim"))


@functools.cache
def _imports(file: Path) -> frozenset[Path]:
    """The modules of the engine and of its own subpackage that a file imports at its top level."""
    names = []
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{each.name}" for each in node.names)]
    home = _PACKAGE / file.relative_to(_PACKAGE).parts[0]
    files = (_PACKAGE.parent / f"{name.replace('.', '/')}.py" for name in names)
    return frozenset(each for each in files if {home, _ENGINE} & {*each.parents} and each.exists())


@functools.cache
def _source_digest(file: Path) -> str:
    """A hash of this policy, a file, and all that it imports from the engine or its subpackage.

    A kernel must therefore take no function or constant from another subpackage.
    """
    found, waiting = {Path(__file__)}, {file}
    while waiting:
        found |= waiting
        waiting = set().union(*map(_imports, waiting)) - found
    return hashlib.sha256(b"\0".join(each.read_bytes() for each in sorted(found))).hexdigest()


class _Cache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Hashed now, so that a later edit of the files cannot give this code their name.
        self._sources = _source_digest(Path(str(sys.modules[function.__module__].__file__)))

    def _path(self, signature: Any, codegen: Any) -> Path:
        compiler = (numba.__version__, sys.version_info[:2], vars(numba.config)["BOUNDSCHECK"])
        key = repr((self._sources, compiler, codegen.magic_tuple(), str(signature)))
        return cache_folder() / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = self._path(tuple(sig), target_context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:32], stored[32:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        # Numba would load its whole compiler here, for 0.3 s. Finished code needs only the runtime.
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return
        path = self._path(tuple(sig), cres.codegen)
        scratch = path.with_name(f".{uuid.uuid4().hex}")
        payload = dumps(cres._reduce())
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)
