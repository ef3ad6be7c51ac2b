"""The words that differ between tables of item features and of user attributes."""

from typing import NamedTuple


class Owner(NamedTuple):
    """Whose features they are, and what the options that concern them are called."""

    name: str
    one: str
    id_option: str


ITEMS = Owner("item", "an item", "id_column")
USERS = Owner("user", "a user", "user_id_column")
