"""The one compilation policy, and a cache of machine code that many processes can share.

Kernels release the GIL, divide as NumPy does and use no fast-math, so that their results do not
depend on what the optimiser or the CPU can do.

Numba's own cache writes into the package, takes no lock and misses a change in a callee's file.
This one keeps each compiled kernel in a file of its own, named by a hash of the CPU, the compiler
and the sources it can depend on, and written under a temporary name. It lies in
``$HAWKES_SIM_CACHE``, or else in the user's cache folder. If that cannot be written, kernels are
compiled anew in each process. So they are, with a warning, if the internals of Numba on which the
cache rests are not as expected.
"""

import ast
import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import platformdirs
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
        _guarded(_Cache.install)(compiled, function)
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


_FAULTS: list[Exception] = []


def _guarded(step: Callable[..., Any]) -> Callable[..., Any]:
    """A step that rests on Numba's internals. The first to fail switches the cache off."""

    def attempt(*args: Any, **kwargs: Any) -> Any:
        try:
            return None if _FAULTS else step(*args, **kwargs)
        except Exception as fault:
            _FAULTS.append(fault)
            warnings.warn(
                f"hawkes-sim cannot keep compiled code with Numba {numba.__version__} ({fault!r}). "
                "Results are the same, but each process compiles for itself",
                RuntimeWarning,
                stacklevel=1,
            )
            return None

    return attempt


class _Cache:
    """Stands in for a dispatcher's empty cache, which still answers all but loads and saves."""

    @classmethod
    def install(cls, dispatcher: Any, function: Callable[..., Any]) -> None:
        dispatcher._cache = cls(function, dispatcher._cache)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._empty, name)

    def __init__(self, function: Callable[..., Any], empty: Any) -> None:
        if not (hasattr(empty, "load_overload") and hasattr(empty, "save_overload")):
            raise TypeError("its caches have other methods")
        self._empty, self._name = empty, f"{function.__module__}.{function.__qualname__}"
        # Hashed now, so that a later edit of the files cannot give this code their name.
        self._sources = _source_digest(Path(str(sys.modules[function.__module__].__file__)))

    def _path(self, signature: Any, codegen: Any) -> Path:
        compiler = (numba.__version__, sys.version_info[:2], vars(numba.config)["BOUNDSCHECK"])
        key = repr((self._sources, compiler, codegen.magic_tuple(), str(signature)))
        return cache_folder() / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    @_guarded
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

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

    @_guarded
    def save_overload(self, sig: Any, cres: Any) -> None:
        from numba.core.serialize import dumps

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
