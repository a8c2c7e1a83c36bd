"""The decorators that compile kernels with Numba. They hold all its options.

    decorator   may allocate   is compiled                from Python, it runs as
    kernel      yes            once, and cached on disk   machine code
    hot         no             once, and cached on disk   machine code
    summing     no             once, and cached on disk   machine code, which may reorder sums of reals
    inline      no             into each caller           Python
    view        only slices    into each caller           machine code

A function that a kernel calls is compiled as part of that kernel, so none may call itself.

All release the GIL, and division by zero follows NumPy and raises nothing. Unlike Numba's own, the disk cache notices
an edit to a callee or a constant in another module: see `source_digest`. Any package may use these decorators.
"""

import functools
import hashlib
import inspect
import logging
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from qpd_core.base import numba_internals
from qpd_core.base.folders import locked, private_folder
from qpd_core.base.numba_internals import CachePolicy, Signature, callee_options, private_options
from qpd_core.base.source_digest import source_digest, watch_package_of

Function = TypeVar("Function", bound=Callable[..., Any])

_ALLOCATING = {"error_model": "numpy", **private_options(counts_references=True)}
_HOT = {"error_model": "numpy", **private_options(counts_references=False)}
_INLINED = {**_HOT, "forceinline": True, **callee_options()}

_TYPE_OF_ANNOTATION = {
    int: numba.int64,
    bool: numba.boolean,
    tuple[int, int]: numba.types.UniTuple(numba.int64, 2),
}

_implementing_modules: defaultdict[type, set[str]] = defaultdict(set)
"""For a class of named tuple, the modules that implement a `Method` for it."""

log = logging.getLogger(__name__)

watch_package_of(__name__)


def kernel(function: Function) -> Function:
    """Compile a function on first use. It may allocate arrays, which leak if an exception passes through it."""
    return _compiled(function, **_ALLOCATING)


def hot(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can do without reference counting."""
    return _compiled(function, **_HOT)


def summing(function: Function) -> Function:
    """Like `hot`, but it may reorder sums of reals, and so vectorise them. Infinities keep their meaning."""
    return _compiled(function, **_HOT, fastmath={"reassoc", "contract"})


def inline(function: Function) -> Function:
    """Compile a small `hot` function into each of its callers. Called from Python, it runs as Python."""
    watch_package_of(function.__module__)
    return cast(Function, register_jitable(**_INLINED)(function))


def view(function: Function) -> Function:
    """Like `inline`, for a function that returns a slice, which Numba lets no `hot` function do."""
    return _compiled(function, **_ALLOCATING, inline="always")


def cache_folder() -> Path:
    """The folder under which this package's compiled kernels are kept."""
    return numba_internals.cache_path(cache_folder, _CACHE_POLICY).parent


class Method:
    """A function that kernels call on several classes of named tuple. The class of its first argument picks the code.

        AREA = Method(area)       # `area(shape)` only declares it, and is what kernels call

        @AREA.of(Square)
        @inline
        def _square_area(square): ...

    The choice is made when the caller is compiled. Passing a kernel as an argument would do the same, but its caller
    could not be cached.
    """

    def __init__(self, declaration: Callable[..., Any]) -> None:
        self._declaring_module = declaration.__module__
        self._implementations: dict[type, Callable[..., Any]] = {}

        @overload(declaration, jit_options=_INLINED, strict=False)
        def choose(owner: Any, *arguments: Any) -> Callable[..., Any]:
            implementation = self._implementations[numba_internals.named_tuple_class(owner)]
            return lambda owner, *arguments: implementation(owner, *arguments)

    def of(self, owner_class: type) -> Callable[[Function], Function]:
        """A decorator for the implementation that serves this class."""

        def register(function: Function) -> Function:
            self._implementations[owner_class] = function
            # Callers import the declaring module anyway. Other kernels' keys must not depend on whether it is loaded.
            if function.__module__ != self._declaring_module:
                _implementing_modules[owner_class].add(function.__module__)
            return function

        return register


def _compiled(function: Function, **options: Any) -> Function:
    watch_package_of(function.__module__)
    dispatcher = numba.njit(nogil=True, **options)(function)
    if not numba_internals.is_jit_disabled():
        numba_internals.cache_on_disk(dispatcher, _CACHE_POLICY)
        numba_internals.compile_under(dispatcher, functools.partial(_lock_of, function))
        make_callee = functools.partial(numba.njit(**options, **callee_options()), function)
        numba_internals.redirect_compiled_calls(dispatcher, make_callee, functools.partial(_as_annotated, function))
    return cast(Function, dispatcher)


def _lock_of(function: Callable[..., Any]) -> AbstractContextManager[None]:
    """Other processes wait and then load the result. Two that wrote one cache index at once could cross its entries."""
    identity = f"{inspect.getfile(function)} {function.__qualname__}"
    name = hashlib.sha256(identity.encode()).hexdigest()[:16]
    return locked(_temporary_folder() / "locks" / name)


def _as_annotated(function: Callable[..., Any], arguments: Signature) -> Signature:
    """Widen arguments to their annotations. Otherwise each literal and each integer width would compile a copy."""
    parameters = inspect.signature(function).parameters.values()
    widened = list(arguments)
    for position, parameter in enumerate(parameters):
        if position < len(arguments) and parameter.annotation in _TYPE_OF_ANNOTATION:
            widened[position] = _TYPE_OF_ANNOTATION[parameter.annotation]
    return tuple(widened)


def _digest(function: Callable[..., Any], signature: Signature) -> str:
    """A kernel that is generic over named tuples also holds their methods, from modules that it does not import."""
    modules = {function.__module__}
    for tuple_class in numba_internals.named_tuple_classes(signature):
        modules.add(tuple_class.__module__)
        modules.update(_implementing_modules.get(tuple_class, ()))
    return source_digest(frozenset(modules))


def _temporary_folder() -> Path:
    return private_folder("kernels")


@functools.cache
def _announce_compiling() -> None:
    """Says so once in a process."""
    log.info("Compiling kernels. This happens once per install.")


_CACHE_POLICY = CachePolicy(digest=_digest, spare_folder=_temporary_folder, on_miss=_announce_compiling)
