"""The one way in which loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):
    """Takes a damaged cache file, or a full disk, as a reason to compile and not to fail."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def compiled(*, fastmath: bool = False) -> Callable[[Function], Function]:
    """Compile on first use, release the GIL, and cache the machine code where possible.

    Leave `fastmath` off for loops that rebuild a loaded model: they must round the same
    way on every processor.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}

    def decorate(function: Function) -> Function:
        dispatcher: Any = numba.njit(**options)(function)
        with suppress(RuntimeError):  # Neither the install nor the user's cache folder is writable.
            dispatcher._cache = _ForgivingCache(function)  # type: ignore[no-untyped-call]
        return cast(Function, dispatcher)

    return decorate
