"""Working values out on first use, without locks."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached_property(Generic[Value]):
    """Like `functools.cached_property` from Python 3.12 on.

    In 3.11 that one holds a lock shared by all instances, so one model would wait for
    another, and a child forked at the wrong moment would wait for ever.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


class Deferred(Generic[Value]):
    """A value that is worked out when it is first needed, and then forgets its inputs."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._either: Callable[[], Value] | tuple[Value] = compute

    def get(self) -> Value:
        """Return the value. Two threads may both work it out, with the same result."""
        either = self._either
        if not isinstance(either, tuple):
            either = self._either = (either(),)
        return either[0]


def resolved(value: Any) -> Any:
    """Return a value, whether it was deferred or not."""
    return value.get() if isinstance(value, Deferred) else value
