"""Rules for the values of options, and the one error that breaking them gives."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

# What a value must be, in words, and the test of it.
Rule = tuple[str, Callable[[Any], bool]]


def whole(lowest: int) -> Rule:
    """Return the rule for whole numbers from `lowest` up."""
    return f"a whole number, {lowest} or more", lambda value: _is_whole(value) and value >= lowest


def one_of(choices: tuple[str, ...]) -> Rule:
    """Return the rule for a choice among names."""
    wording = "one of " + ", ".join(map(repr, choices))
    return wording, lambda value: isinstance(value, str) and value in choices


POSITIVE: Rule = "a number above 0", lambda value: is_number(value) and 0 < value < math.inf
NOT_NEGATIVE: Rule = (
    "a number, 0 or more",
    lambda value: is_number(value) and 0 <= value < math.inf,
)
SHARE: Rule = "above 0 and at most 1", lambda value: is_number(value) and 0 < value <= 1
INNER_SHARE: Rule = "above 0 and below 1", lambda value: is_number(value) and 0 < value < 1
FINITE: Rule = "a number", lambda value: is_number(value) and math.isfinite(value)
SWITCH: Rule = "True or False", lambda value: isinstance(value, bool | np.bool_)
JOBS: Rule = "a whole number other than 0", lambda value: _is_whole(value) and value != 0


def check(name: str, value: object, rule: Rule) -> None:
    """Raise a ValueError that names the option, unless `value` keeps to `rule`."""
    wording, holds = rule
    if not holds(value):
        raise ValueError(f"{name} must be {wording}, not {value!r}.")


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: object) -> bool:
    """Whether it is a real number and not a bool."""
    return isinstance(value, Real) and not isinstance(value, bool)
