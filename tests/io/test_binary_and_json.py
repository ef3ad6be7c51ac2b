"""No id loses digits in any format, and a folder of Parquet files is one table."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from surprise_onesided import read_items, read_ratings
from surprise_onesided.cli.reading import Reading
from surprise_onesided.data.roles import RATINGS

LONG_IDS = [76561197960265729, 76561197960265730, 76561197960265731]


def write_json(path, columns):
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    path.write_text("\n".join(map(json.dumps, rows)))


def write_parquet(path, columns):
    pq.write_table(pa.table(columns), path)


@pytest.fixture
def folder(tmp_path):
    def with_files(*tables):
        for number, columns in enumerate(tables):
            write_parquet(tmp_path / f"part.{number}.parquet", columns)
        return tmp_path

    return with_files


@pytest.mark.parametrize("write_table", [write_json, write_parquet])
def test_long_ids_beside_a_gap_keep_their_digits(write_table, tmp_path):
    path, texts = tmp_path / "table", list(map(str, LONG_IDS))
    write_table(path, {"user": [*LONG_IDS, None], "item": [1] * 4, "rating": [1, 2, 3, 4]})
    with pytest.warns(UserWarning, match="skipped 1 damaged row"):
        assert read_ratings(path, skip_bad_rows=True).df["user"].tolist() == texts
    write_table(path, {"item": list("abcd"), "maker_id": [*LONG_IDS, None]})
    assert read_items(path)["maker_id"].dropna().tolist() == texts


def test_long_ids_beside_a_float_keep_their_digits(tmp_path, folder):
    write_json(tmp_path / "rows", {"user": [LONG_IDS[0], 2.0], "item": [1, 1], "rating": [1, 2]})
    assert read_ratings(tmp_path / "rows").df["user"].tolist() == [str(LONG_IDS[0]), "2"]
    parts = ({"user": [user], "item": [1], "rating": [1]} for user in (LONG_IDS[0], 2.0))
    assert read_ratings(folder(*parts)).df["user"].tolist() == [str(LONG_IDS[0]), "2"]


@pytest.mark.parametrize("form", ["csv", "parquet", "excel", "json"])
@pytest.mark.parametrize("first", [9.1e15, 7.6e16])
def test_ids_that_have_already_lost_digits_are_refused(form, first, tmp_path):
    rows = pd.DataFrame({"user": [first, first + 1024], "item": 1, "rating": [1, 2]})
    path = tmp_path / "rows.xlsx"
    if form == "json":
        write_json(path, rows.to_dict("list"))
    else:
        getattr(rows, f"to_{form}")(path, index=False)
    with pytest.raises(ValueError, match=r"rounded the id|lost digits"):
        read_ratings(path)


@pytest.mark.parametrize("lazily", [False, True], ids=["in memory", "with Dask"])
def test_a_folder_is_read_in_order_with_every_files_types(folder, lazily):
    plain = [{"user": [1], "item": [k], "rating": [k], "note": [None]} for k in range(1, 12)]
    path = folder(*plain, {"user": [b"ann"], "item": ["007"], "rating": [3.5], "note": ["x"]})
    (path / "_SUCCESS").touch()
    (path / "README.txt").write_text("Exported on Monday.")
    rows = Reading().open_folder(path, RATINGS).compute() if lazily else read_ratings(path).df
    assert rows["user"].tolist() == [*["1"] * 11, "ann"]
    assert rows["item"].tolist() == [*map(str, range(1, 12)), "007"]
    assert rows["rating"].astype(float).tolist() == [*range(1, 12), 3.5]


def test_a_column_that_only_later_files_have_is_kept(folder):
    items = read_items(folder({"item": [1], "price": [4]}, {"item": [2], "genre": ["x"]}))
    assert items.fillna(0).to_numpy().tolist() == [[4, 0], [0, "x"]]


def test_partitions_by_folder_keep_zeros_and_gaps(tmp_path):
    table = pa.table(
        {"user": ["007", "a/b"], "item": [1, 2], "rating": [1, 2], "land": ["x", None]}
    )
    pq.write_to_dataset(table, tmp_path, partition_cols=["user", "land"])
    assert read_ratings(tmp_path).df["user"].tolist() == ["007", "a/b"]


@pytest.mark.parametrize(
    "index",
    [pd.Index(list("abc")), pd.RangeIndex(5, 11, 2, name="sku"), pd.Index([9, 4, 2], name="item")],
)
def test_ids_in_the_index_are_found_in_a_file_and_in_a_folder(index, tmp_path):
    table = pd.DataFrame({"title": list("TUV"), "size": [1, 2, 2]}, index)
    if index.name == "item":
        table["item"] = index
    table.to_parquet(tmp_path / "a.parquet")
    for path in (tmp_path, tmp_path / "a.parquet"):
        items = read_items(path)
        assert (items.index.tolist(), list(items)) == (list(map(str, index)), ["title", "size"])


def test_half_a_surrogate_pair_is_read(write):
    lines = [
        '{"item": 1, "title": "a \\ud83d"}',
        '{"item": 2, "title": "\\ud83d\\ude00 \\\\ud83d"}',
    ]
    assert read_items(write("\n".join(lines)))["title"].tolist() == ["a \ufffd", "😀 \\ud83d"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", ["excel", "parquet"])
def test_a_flipped_bit_never_gives_a_raw_error(form, shop, tmp_path):
    path, rng, errors = tmp_path / "rows.xlsx", np.random.default_rng(0), []
    getattr(shop.train[:30], f"to_{form}")(path, index=False)
    whole = path.read_bytes()
    for position in rng.integers(4, len(whole), 60):
        damaged = bytearray(whole)
        damaged[position] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            read_ratings(path)
        except Exception as error:
            errors.append(type(error).__name__)
    assert set(errors) == {"FileError"}
