"""Every use of an interface that Numba does not promise to keep.

`tests/core/base/test_numba_internals.py` and `test_jit.py` fail when one of them moves. Run both before you allow a
newer Numba.
"""

import functools
import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numba
from llvmlite import binding as llvm
from numba.core import caching, config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.cpython.unsafe.numbers import trailing_zeros as trailing_zeros

Dispatcher = Any
"""What `numba.njit` makes of a function. It holds one compiled overload for each signature."""
NumbaType = Any
Signature = tuple[NumbaType, ...]
"""The types of a call's arguments."""


def private_options(*, counts_references: bool) -> dict[str, bool]:
    """Options for `numba.njit`. A function that counts no references is quicker, but cannot allocate arrays."""
    return {
        # Always spelt out, because a callee that leaves it open inherits it from its first caller.
        "_nrt": counts_references,
        # No kernel is called through a C pointer, so the wrapper for that would only take time to compile.
        "no_cfunc_wrapper": True,
    }


def is_jit_disabled() -> bool:
    """Whether `NUMBA_DISABLE_JIT` is set, so that `numba.njit` returns functions as they are."""
    return bool(config.DISABLE_JIT)


def named_tuple_class(numba_type: NumbaType) -> type:
    """The Python class behind the type of a named tuple."""
    return numba_type.instance_class


def named_tuple_classes(numba_types: Iterable[NumbaType]) -> Iterator[type]:
    """The classes of all named tuples among these types, and among the members of any tuples."""
    for numba_type in numba_types:
        if isinstance(numba_type, numba.types.BaseNamedTuple):
            yield named_tuple_class(numba_type)
        if isinstance(numba_type, numba.types.BaseTuple):
            yield from named_tuple_classes(numba_type.types)


def array_data(context: Any, builder: Any, array_type: NumbaType, array: Any) -> Any:
    """For the code generator of an intrinsic: the LLVM pointer to an array's first element."""
    return context.make_array(array_type)(context, builder, array).data


def compile_under(dispatcher: Dispatcher, lock: Callable[[], AbstractContextManager[Any]]) -> None:
    """Make a dispatcher hold a lock whenever it compiles an overload or loads one from disk."""

    def compile_locked(signature: Signature) -> Any:
        # Numba's own lock comes first, as it does when a caller is being compiled, so threads cannot deadlock.
        with global_compiler_lock, lock(), _without_garbage_collection():
            return type(dispatcher).compile(dispatcher, signature)

    dispatcher.compile = compile_locked


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of objects that stay, and looking through them again takes a seventh of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def callee_options() -> dict[str, Any]:
    """Options for `numba.njit`, for a function that only compiled code calls. It gets no machine code of its own."""
    return {"pipeline_class": _CalleeCompiler, "no_cpython_wrapper": True}


def redirect_compiled_calls(
    dispatcher: Dispatcher, make_callee: Callable[[], Dispatcher], convert: Callable[[Signature], Signature]
) -> None:
    """Where compiled code calls a dispatcher, have it call another, with converted types of positional arguments."""
    callee = functools.cache(make_callee)
    dispatcher.get_call_template = lambda arguments, keywords: callee().get_call_template(convert(arguments), keywords)
    dispatcher.get_overload = lambda signature: callee().get_overload(signature)


class _CalleeCompiler(Compiler):
    def __init__(self, typing_context: Any, context: Any, _library: None, *others: Any) -> None:
        super().__init__(typing_context, context, _CalleeLibrary(context.codegen(), "callee"), *others)


class _CalleeLibrary(JITCodeLibrary):
    """Code to link into callers. Numba would optimise it and emit its machine code, and then do both again in each."""

    _final_module: llvm.ModuleRef

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """That is left to the outermost caller."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()
        # Numba goes on to set the function's environment variable, so those variables alone are loaded.
        variables = [str(variable) for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        self._final_module = llvm.parse_assembly("\n".join(variables))
        super()._finalize_final_module()


class CachePolicy(NamedTuple):
    """How the disk cache of a function departs from Numba's, which watches only the function's own file."""

    digest: Callable[[Callable[..., Any], Signature], str]
    """Of all the source that goes into a function's overload. With no types, of what all its overloads share."""
    spare_folder: Callable[[], Path]
    """Where to cache when neither the package's folder nor the home folder can be written."""
    on_miss: Callable[[], None]
    """Called before an overload is compiled."""


def cache_on_disk(dispatcher: Dispatcher, policy: CachePolicy) -> None:
    """Make a dispatcher keep its overloads on disk, for later processes."""
    dispatcher._cache = _LazyCache(dispatcher.py_func, policy)


def cache_path(function: Callable[..., Any], policy: CachePolicy) -> Path:
    """The folder in which a function's overloads are kept."""
    return Path(_LazyCache(function, policy).cache_path)


class _QuickToLoad(caching.CompileResultCacheImpl):
    """Spares the loading of an overload some work that only compiling needs."""

    def reduce(self, compiled: Any) -> tuple[Any, ...]:
        """Only Python calls a cached overload, so its bitcode, which is for linking, is left out."""
        (name, kind, (object_code, _)), *others, environments = super().reduce(compiled)
        library = (name, kind, (object_code, llvm.parse_assembly("").as_bitcode()))
        return (library, *others, tuple(environment for environment in environments if _is_needed(environment)))

    def rebuild(self, context: Any, payload: tuple[Any, ...]) -> Any:
        _, descriptor, *_ = payload
        context.codegen()._engine._defined_symbols.add(descriptor.llvm_cpython_wrapper_name)
        return super().rebuild(context, payload)


def _is_needed(environment: Any) -> bool:
    """Loading a function's environment imports its module. Numba's own are large, and few have constants to read."""
    return bool(environment.consts) or not environment.globals["__name__"].startswith("numba.")


class _Cache(caching.FunctionCache):
    _impl_class = _QuickToLoad

    def __init__(self, function: Callable[..., Any], policy: CachePolicy) -> None:
        super().__init__(function)
        self._policy = policy
        # A changed stamp empties the index, so that the files of stale overloads are reused and do not pile up.
        self._cache_file._source_stamp = policy.digest(function, ())

    def load_overload(self, signature: Signature, context: Any) -> Any:
        # Numba would first import all that compiling needs, which is a third of the time to a first translation.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            overload = self._load_overload(signature, context)
        if overload is None:
            self._policy.on_miss()
        return overload

    def _index_key(self, signature: Signature, codegen: Any) -> tuple[Any, ...]:
        digest = self._policy.digest(self._py_func, signature)
        # Without the last, `NUMBA_BOUNDSCHECK=1` would load overloads that check nothing.
        return (*super()._index_key(signature, codegen), digest, config.BOUNDSCHECK)


class _LazyCache:
    """Opens the cache on first use: many kernels are only ever compiled into others, and opening probes the disk."""

    def __init__(self, function: Callable[..., Any], policy: CachePolicy) -> None:
        self._function = function
        self._policy = policy

    @functools.cached_property
    def _opened(self) -> _Cache:
        try:
            return _Cache(self._function, self._policy)
        except RuntimeError:  # Numba found no folder that it can write.
            config.CACHE_DIR = str(self._policy.spare_folder())
            return _Cache(self._function, self._policy)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)
