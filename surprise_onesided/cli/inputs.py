"""The options with which commands find their data."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .clusters import read_folder
from .output import Format

ModelFile = Annotated[Path, Argument(help="A model file from the fit command.", show_default=False)]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Write a .csv or .json file instead of printing.")
]
OutputFormat = Annotated[
    Format | None, Option("--format", help="By default a table, or the file's ending.")
]
Seed = Annotated[int, Option(min=0, help="The random seed.")]
UserColumn = Annotated[
    str | None, Option(metavar="NAME", help="The user column, if its name is unusual.")
]
ItemColumn = Annotated[
    str | None, Option(metavar="NAME", help="The item column, if its name is unusual.")
]
Header = Annotated[
    bool | None,
    Option("--header/--no-header", help="Whether files have a header; detected by default."),
]
TextEncoding = Annotated[
    str | None, Option(metavar="NAME", help="The files' text encoding; detected by default.")
]
History = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="Score from this file or Parquet folder, without changing the model."
    ),
]
SkipBadRows = Annotated[
    bool | None, Option("--skip-bad-rows", help="Leave out damaged rows, with a warning.")
]


@dataclass(frozen=True)
class Source:
    """A MovieLens name, or the user's files and how to read them."""

    dataset: Annotated[
        str | None,
        Argument(help="demo, ml-100k, ml-1m, ml-10m, ml-latest-small, ml-20m, ml-25m or ml-32m."),
    ] = None
    ratings: Annotated[
        Path | None, Option(metavar="FILE", help="Your own ratings: a file or a Parquet folder.")
    ] = None
    items: Annotated[Path | None, Option(metavar="FILE", help="Your own item features.")] = None
    user_column: UserColumn = None
    item_column: ItemColumn = None
    rating_column: Annotated[
        str | None, Option(metavar="NAME", help="The rating column, if its name is unusual.")
    ] = None
    id_column: Annotated[
        str | None, Option(metavar="NAME", help="The id column of the item file.")
    ] = None
    rating_scale: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="By default the ratings' range."),
    ] = None
    feature_type: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=TYPE", help="Override a column's type; repeatable."),
    ] = None
    header: Header = None
    encoding: TextEncoding = None
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The decimal mark, . or , ; detected by default.")
    ] = None
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None
    skip_rating: Annotated[
        list[float] | None, Option(metavar="VALUE", help='A code for "not rated"; repeatable.')
    ] = None
    skip_bad_rows: SkipBadRows = None
    implicit: Annotated[
        bool | None, Option("--implicit", help="The rows are clicks or purchases, without ratings.")
    ] = None
    timestamps: Annotated[
        bool | None,
        Option(
            "--timestamps/--no-timestamps",
            help="Whether the ranker uses times; it does if there are any.",
        ),
    ] = None
    timestamp_column: Annotated[
        str | None, Option(metavar="NAME", help="The time column, if its name is unusual.")
    ] = None
    users: Annotated[
        Path | None, Option(metavar="FILE", help="User attributes, for the ranker.")
    ] = None
    user_id_column: Annotated[
        str | None, Option(metavar="NAME", help="The id column of the user file.")
    ] = None

    @property
    def feature_types(self) -> dict[str, str]:
        pairs = [entry.rpartition("=") for entry in self.feature_type or ()]
        if any(not name for name, _, _ in pairs):
            raise ValueError("--feature-type takes COLUMN=TYPE, such as zip=category.")
        return {name: kind for name, _, kind in pairs}

    def load(self, for_lists: bool = False, by_time: bool = False) -> tuple[Any, Any]:
        """Return the Surprise Dataset and the items, which may be None.

        `for_lists` takes times where there are any, and a file without ratings as clicks.
        """
        if (self.dataset is None) == (self.ratings is None):
            raise ValueError("Give either a data set, such as demo, or --ratings FILE.")
        from .. import load_movielens

        if self.ratings is not None:
            data, items = self._read_ratings(self.ratings, for_lists, by_time), None
        elif self.rating_scale or self.skip_rating or self.implicit or any(self._columns.values()):
            raise ValueError(
                "The rating scale, codes and column names go with --ratings FILE. Leave them out."
            )
        else:
            timestamps = by_time or (for_lists if self.timestamps is None else self.timestamps)
            data, items = load_movielens(str(self.dataset), timestamps=timestamps)
        return data, items if self.items is None and items is not None else self.load_items()

    def load_items(self) -> Any:
        """Return the user's own item features, which may be None."""
        from .. import read_items

        if self.items is None and self.feature_type:
            raise ValueError("--feature-type needs --items FILE.")
        return self.items and read_items(self.items, id_column=self.id_column, **self.reading)

    def open_folder(self) -> Any:
        """Return the ratings in a folder of Parquet files, as a Dask DataFrame."""
        from ..data.names import usual_columns
        from ..data.rating_checks import rating_candidates

        roles = {name.removesuffix("_column"): column for name, column in self._columns.items()}
        rows = read_folder(Path(self.ratings or ""), **roles)
        ratings, times = (
            rating_candidates(list(rows.columns)),
            usual_columns(list(rows.columns), "timestamp"),
        )
        if self.skip_rating and ratings:
            rows = rows[~rows[ratings[0]].isin(self.skip_rating)]
        return rows.drop(columns=ratings * bool(self.implicit) + times * (self.timestamps is False))

    def load_users(self) -> Any:
        """Return the user attributes, which may be None."""
        from .. import load_movielens_users, read_users
        from ..datasets.movielens import USER_FILES

        if self.users is not None:
            return read_users(self.users, id_column=self.user_id_column, **self.reading)
        return load_movielens_users(str(self.dataset)) if self.dataset in USER_FILES else None

    @property
    def reading(self) -> dict[str, Any]:
        """The options that all readers share."""
        names = ("header", "encoding", "decimal", "day_first")
        return {name: getattr(self, name) for name in names} | {
            "skip_bad_rows": bool(self.skip_bad_rows)
        }

    @property
    def _columns(self) -> dict[str, Any]:
        return {
            f"{role}_column": getattr(self, f"{role}_column")
            for role in ("user", "item", "rating", "timestamp")
        }

    def _read_ratings(self, path: Path, for_lists: bool, by_time: bool) -> Any:
        from ..io.ratings_file import optional_columns, read_ratings

        has_ratings, has_times = True, False
        if for_lists:
            named = [name for name in self._columns.values() if name]
            has_ratings, has_times = optional_columns(path, self.header, self.encoding, named)
        return read_ratings(
            path,
            rating_scale=self.rating_scale,
            skip_ratings=self.skip_rating or (),
            implicit=bool(self.implicit) or not (has_ratings or self.rating_column),
            timestamps=by_time or (has_times if self.timestamps is None else self.timestamps),
            **self._columns,
            **self.reading,
        )


def with_source(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, a Source, with that class's fields as options."""
    shared = [
        Parameter(field.name, Parameter.KEYWORD_ONLY, default=None, annotation=field.type)
        for field in fields(Source)
    ]
    own = [
        parameter.replace(kind=Parameter.KEYWORD_ONLY)
        for parameter in list(signature(command).parameters.values())[1:]
    ]

    @wraps(command)
    def expanded(**options: Any) -> None:
        command(
            Source(**{parameter.name: options.pop(parameter.name) for parameter in shared}),
            **options,
        )

    parameters = [*shared[:3], *own, *shared[3:]]
    expanded.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
