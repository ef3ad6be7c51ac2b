"""One plain form for item features, whatever they came as."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.numerics.arrays import Array
from ..data import cells
from ..data.frames import as_pandas
from ..data.ids import IdIndex, plain_ids
from ..data.limits import LONGEST_CELL, MOST_COLUMNS, MOST_TAGS
from ..data.names import usual_columns
from ..support.messages import shown, some
from .id_column import is_anonymous, locate_ids

# Wider arrays are one embedding, not that many separate features.
MOST_SEPARATE_NUMBERS = 32

# Floats with NaN for missing; a matrix; or cells that are None, floats, texts or lists of texts.
Column: TypeAlias = Array | sparse.csr_array | list[Any]


@dataclass(frozen=True)
class Catalogue:
    """Columns with one row per item.

    `categorical` names the columns that were declared so, and `id_column` the one that the
    ids were taken from, if any.
    """

    ids: list[Any]
    columns: dict[str, Column]
    categorical: list[str]
    id_column: str | None = None

    def rows(self, rows: Array) -> "Catalogue":
        columns = {
            name: [column[row] for row in rows] if isinstance(column, list) else column[rows]
            for name, column in self.columns.items()
        }
        return replace(self, ids=[self.ids[row] for row in rows], columns=columns)

    def cells_of(self, row: int) -> dict[str, Any]:
        """Return the row's filled cells, in a form that can be compared."""
        found = {}
        for name, column in self.columns.items():
            if isinstance(column, list):
                found[name] = column[row]
            elif not isinstance(column, np.ndarray):
                entries = column[[row]]
                found[name] = entries.indices.tolist(), entries.data.tolist()
            elif not np.isnan(column[row]).all():
                found[name] = np.nan_to_num(column[row]).tolist()
        return {name: cell for name, cell in found.items() if cell is not None}


def catalogue_of(
    features: Any,
    id_column: str | None = None,
    item_ids: Any = None,
    rated: IdIndex | None = None,
    like: Catalogue | None = None,
) -> Catalogue:
    """Convert any accepted form.

    Where a table keeps its ids is told from the `rated` items, or is `like` an earlier one.
    """
    if isinstance(features, Catalogue):
        return features
    check_form(features, id_column, item_ids)
    frame = features.to_frame() if isinstance(features, pd.Series) else as_pandas(features)
    categorical: list[str] = []
    if frame is not None:
        _check_width(frame.shape[1], MOST_COLUMNS)
        ids = item_ids
        if ids is None:
            if like and id_column is None:
                id_column = _as_before(frame, like)
            ids, frame, id_column = locate_ids(frame, id_column, rated)
        columns = _frame_columns(frame)
        categorical = [
            str(name)
            for name, kind in frame.dtypes.items()
            if isinstance(kind, pd.CategoricalDtype)
        ]
    elif isinstance(features, Mapping):
        ids, columns = list(features), _mapping_columns(list(features.values()))
    else:
        ids, columns = item_ids, _array_columns(features)
    ids = plain_ids(ids, "an item")
    if not ids or not columns:
        raise ValueError(
            f"The item features have no {'columns besides the id' if ids else 'rows'}. "
            "Pass item_features=None to do without."
        )
    first = next(iter(columns.values()))
    n_rows = len(first) if isinstance(first, list) else first.shape[0]
    if n_rows != len(ids):
        raise ValueError(
            f"There are {len(ids):,} item_ids for {n_rows:,} rows. Give one id per row."
        )
    return _without_repeats(Catalogue(ids, columns, categorical, id_column))


def check_form(features: Any, id_column: str | None, item_ids: Any) -> None:
    """Refuse at once what can never be item features."""
    if features is None or isinstance(features, Catalogue):
        return
    if isinstance(features, str):
        raise TypeError(
            f"item_features is the text {shown(features)}. For a file, pass read_items(path). "
            'In a search grid, put the table in a list: {"item_features": [items]}.'
        )
    is_table = isinstance(features, pd.DataFrame | pd.Series) or hasattr(features, "get_columns")
    is_array = isinstance(features, np.ndarray | list) or sparse.issparse(features)
    if not (is_table or is_array or isinstance(features, Mapping)):
        raise TypeError(
            "item_features must be a DataFrame, a dict by item id, an array with item_ids, "
            f"or None, not {type(features).__name__}."
        )
    if is_array and item_ids is None:
        raise ValueError(
            "An array does not say which item each row is. Pass item_ids, one per row."
        )
    if id_column is not None and (not is_table or item_ids is not None):
        raise ValueError("id_column is only for a DataFrame without item_ids. Leave one out.")
    if isinstance(features, Mapping) and item_ids is not None:
        raise ValueError("A dict's keys are the item ids. Leave item_ids out.")


def _as_before(frame: pd.DataFrame, like: Catalogue) -> str | None:
    """Return the id column of later items, and refuse to take row numbers for their ids."""
    if like.id_column in frame.columns:
        return like.id_column
    unused = [name for name in frame.columns if str(name) not in like.columns]
    if is_anonymous(frame.index) and (named := usual_columns(unused, "id")):
        return str(named[0])
    if is_anonymous(frame.index) and frame.index.equals(pd.RangeIndex(len(frame))):
        raise ValueError(
            "The new items have row numbers for an index. Index them by item id, or pass id_column."
        )
    return None


def _check_width(width: int, most: int) -> None:
    if width > most:
        raise ValueError(
            f"The item features have {width:,} columns, and the limit is {most:,}. Reduce them "
            "first."
        )


def _frame_columns(frame: pd.DataFrame) -> dict[str, Column]:
    names = pd.Index([str(name) for name in frame.columns])
    if names.has_duplicates:
        raise ValueError(
            f"The item features repeat the columns {some(names[names.duplicated()])}. Rename them."
        )
    return {
        name: _column(name, column) for name, (_, column) in zip(names, frame.items(), strict=True)
    }


def _mapping_columns(rows: list[Any]) -> dict[str, Column]:
    if rows and all(isinstance(row, Mapping) for row in rows):
        _check_width(len(set().union(*rows)), MOST_COLUMNS)
        return _frame_columns(pd.DataFrame([dict(row) for row in rows], dtype=object))
    column = _column("0", pd.Series(rows, dtype=object), any_vector=True)
    return _array_columns(column) if isinstance(column, np.ndarray) else {"0": column}


def _array_columns(array: Any) -> dict[str, Column]:
    if sparse.issparse(array):
        _check_width(array.shape[1], MOST_TAGS)
        matrix = sparse.csr_array(array, dtype=np.float32, copy=True)
        matrix.sum_duplicates()
        matrix.data[~np.isfinite(matrix.data)] = 0
        return {"features": matrix}
    array = np.asarray(array)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"An array of features must be items × features, not of shape {array.shape}."
        )
    _check_width(array.shape[-1] if array.ndim == 2 else 1, MOST_COLUMNS)
    if array.ndim == 2 and array.shape[1] > MOST_SEPARATE_NUMBERS and array.dtype.kind in "biuf":
        return {"features": _finite(array.astype(np.float32))}
    return _frame_columns(pd.DataFrame(array))


def _column(name: str, column: "pd.Series[Any]", any_vector: bool = False) -> Column:
    if pd.api.types.is_timedelta64_dtype(column):
        column = column.dt.total_seconds()
    if pd.api.types.is_numeric_dtype(column):
        return _finite(column.to_numpy(np.float64, na_value=np.nan))
    values = column.tolist()
    vectors = _vectors(name, values, any_vector)
    if vectors is not None:
        return vectors
    plain = [_cell(value) for value in values]
    if all(cell is None or isinstance(cell, float) for cell in plain):
        return _finite(np.array(plain, np.float64))
    longest = max(len(cell) for cell in plain if isinstance(cell, str | list))
    if longest > LONGEST_CELL:
        raise ValueError(
            f"Column {name!r} has a cell of length {longest:,}, and the limit is {LONGEST_CELL:,}. "
            "Shorten it or drop the column."
        )
    return plain


def _vectors(name: str, values: list[Any], whole_too: bool) -> Array | None:
    """Stack cells that are lists of floats. Lists of whole numbers are tags, unless `whole_too`."""
    filled = [
        k
        for k, value in enumerate(values)
        if isinstance(value, list | tuple | np.ndarray) and len(value)
    ]
    arrays = []
    for k in filled:
        if not isinstance(values[k][0], Number | np.bool_):
            return None
        arrays.append(np.asarray(values[k]))
    if not arrays or any(array.dtype.kind not in "biuf" for array in arrays):
        return None
    lengths = sorted({len(array) for array in arrays})
    fractional = any((array.astype(float) % 1 > 0).any() for array in arrays)
    repeats = len(lengths) == 1 and any(
        len(np.unique(array)) < len(array) for array in arrays[:100]
    )
    if not (whole_too or fractional or repeats):
        return None
    if len(lengths) > 1:
        raise ValueError(
            f"The vectors in column {name!r} have the lengths {some(lengths)}. "
            "Give them one length, or make them text if they are tags."
        )
    stacked = np.full((len(values), lengths[0]), np.nan, np.float64 if whole_too else np.float32)
    stacked[filled] = arrays
    return _finite(stacked)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        text = value.strip()
        return None if text.casefold() in cells.NO_FEATURE else text
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        parts = (_cell(part.get("name") if isinstance(part, Mapping) else part) for part in value)
        labels = [cells.label(part) for part in parts if part is not None]
        return (sorted(labels) if isinstance(value, set | frozenset) else labels) or None
    if pd.isna(value) is True:
        return None
    if isinstance(value, Number | np.bool_):
        return float(value) if np.isfinite(float(value)) else None  # type: ignore[arg-type]
    return value.isoformat() if isinstance(value, date) else str(value)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


def _without_repeats(catalogue: Catalogue) -> Catalogue:
    index, positions = IdIndex.of(catalogue.ids)
    if len(index) == len(positions):
        return catalogue
    firsts = np.unique(positions, return_index=True)[1]
    for row in np.flatnonzero(firsts[positions] != np.arange(len(positions))).tolist():
        first, again = catalogue.cells_of(firsts[positions[row]]), catalogue.cells_of(row)
        if first != again:
            differing = [name for name in catalogue.columns if first.get(name) != again.get(name)]
            raise ValueError(
                f"Item {shown(catalogue.ids[row])} has two rows of features, which differ in "
                f"{some(differing)}. Keep one row per item."
            )
    return catalogue.rows(firsts)
