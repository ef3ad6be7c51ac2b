"""Telling whether a subclass or an instance has put its own method in place of one of ours."""

import inspect
from typing import Any


def overrides(instance: object, base: type, names: tuple[str, ...]) -> bool:
    """Whether any of these methods is not that of `base`."""
    kind = type(instance)
    for name in names:
        if getattr(kind, name) is not getattr(base, name) or name in instance.__dict__:
            return True
    return False


def should_call(instance: object, base: type, names: tuple[str, ...]) -> bool:
    """Whether one of these methods is overridden, and no override is what has called us.

    An override may build on any of our methods, and must then get our plain answer.
    """
    if not overrides(instance, base, names):
        return False
    replaced: list[Any] = [
        getattr(instance, name) for name in names if overrides(instance, base, (name,))
    ]
    codes = {getattr(inspect.unwrap(method), "__code__", None) for method in replaced}
    frame = inspect.currentframe()
    while frame:
        if frame.f_code in codes and any(value is instance for value in frame.f_locals.values()):
            return False
        frame = frame.f_back
    return True
