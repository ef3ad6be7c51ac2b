"""The names that people give to the user, item and rating columns."""

import re
from collections.abc import Sequence
from typing import Any

from ..support.messages import some

_USERS = (
    "user",
    "customer",
    "reviewer",
    "member",
    "rater",
    "reader",
    "visitor",
    "profile",
    "account",
)
_ITEMS = (
    "item",
    "movie",
    "product",
    "book",
    "wine",
    "film",
    "anime",
    "game",
    "song",
    "track",
    "recipe",
    "joke",
    "article",
    "business",
    "hotel",
    "restaurant",
    "place",
)

# Where a table has several, the earlier name wins.
USUAL = {
    "user": (*(f"{noun}id" for noun in _USERS), "uid", *_USERS, "username"),
    "item": (*(f"{noun}id" for noun in _ITEMS), "iid", "item", "isbn", "asin", "sku", *_ITEMS[1:]),
    "rating": (
        "rating",
        "ratings",
        "bookrating",
        "userrating",
        "score",
        "stars",
        "overall",
        "rate",
        "vote",
        "grade",
        "value",
    ),
}
# In an item table, "movie" or "book" beside an "id" is more likely a name.
USUAL["id"] = (*USUAL["item"][: -len(_ITEMS) + 1], "id", *_ITEMS[1:])
ROW_NUMBER_NAMES = ("", "index", "idx", "row", "rownames", "unnamed0")


def plain(name: object) -> str:
    return re.sub(r"[\W_]+", "", str(name)).lower()


def usual_columns(columns: Sequence[Any], role: str) -> list[Any]:
    """Return the columns with a usual name for `role`, the likeliest first."""
    found = [column for column in columns if plain(column) in USUAL[role]]
    return sorted(found, key=lambda column: USUAL[role].index(plain(column)))


def find_column(columns: Sequence[Any], role: str, given: str | None = None) -> Any:
    """Return the column that was named, or else the one with a usual name, or else None."""
    if given is None:
        found = usual_columns(columns, role)
        found = [column for column in found if plain(column) == plain(found[0])]
    else:
        found = [column for column in columns if column == given]
        found = found or [column for column in columns if plain(column) == plain(given)]
        if not found:
            raise ValueError(f"There is no column {given!r}. The columns are {some(columns, 12)}.")
    if len(found) > 1:
        raise ValueError(
            f"The columns {some(found)} could each be the {role}. Rename or drop all but one."
        )
    return found[0] if found else None
