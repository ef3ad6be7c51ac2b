import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surprise_onesided import OneSidedRanker
from surprise_onesided.data.timestamps import seconds, telling_times

from ..shop import make_clubs

COLUMNS = [
    (["Mon Jan 01 2024 10:00:00 GMT+0200 (Eastern European Standard Time)"], ["2024-01-01T08:00"]),
    (["2024-01-01 10:00 UTC-5", "2024-01-01 10:00 EST-05"], ["2024-01-01T15:00"] * 2),
    (["2024-01-01 10:00 PM -0100", "01-Jan-2024"], ["2024-01-01T23:00", "2024-01-01"]),
    (["2024-01-01T10:00:00.900", "0001-01-01"], ["2024-01-01T10:00:00.900", "0001-01-01"]),
    ([63072000000, 1577836800000], ["1972-01-01", "2020-01-01"]),
    ([1577836800, 1577836800500000], ["2020-01-01", "2020-01-01T00:00:00.500"]),
    (["2023-01-01", "45300.5"], ["2023-01-01", "2024-01-09T12:00"]),
    ([45300, 45301.25], ["2024-01-09", "2024-01-10T06:00"]),
    ([1, 45300], ["1970-01-01T00:00:01", "1970-01-01T12:35"]),
    ([20240131, 20240201], ["2024-01-31", "2024-02-01"]),
    (
        [20240131, 20240177, 20240201],
        ["1970-08-23T06:15:31", "1970-08-23T06:16:17", "1970-08-23T06:16:41"],
    ),
    (["03/02/2024", "25/02/2024"], ["2024-02-03", "2024-02-25"]),
]


@pytest.mark.parametrize(("cells", "moments"), COLUMNS)
def test_times_are_read_by_the_column(cells, moments):
    expected = np.array(moments, "datetime64[ms]").astype(float) / 1000
    np.testing.assert_allclose(seconds(pd.Series(cells)), expected, rtol=0, atol=1e-4)


@given(st.sampled_from([cells for cells, _ in COLUMNS]), st.integers(0, 2))
def test_a_piece_with_the_telling_cells_is_read_as_in_the_whole(cells, row):
    whole, row = pd.Series(cells), row % len(cells)
    piece = pd.Series([cells[row], *telling_times(whole)])
    assert seconds(piece)[0] == seconds(whole)[row]


def test_a_small_number_among_dates_is_no_time():
    assert np.isnan(seconds(pd.Series(["2023-01-01", "17"]))).tolist() == [False, True]


@pytest.mark.parametrize(
    ("fitted", "later", "kept"),
    [(45300, "2024-02-01", 3), (45300, "2023-12-01", 5), ("2024-01-09", 45400, 3), (7, 30_000, 3)],
)
def test_later_times_meet_the_fitted_ones_on_one_scale(fitted, later, kept):
    rows = make_clubs(n_users=40, n_items=40)[0].assign(rating=lambda rows: 5 - rows.index % 2 * 3)
    earlier = "2024-01-01" if isinstance(fitted, str) else fitted - 5
    rows["timestamp"] = [fitted, *[earlier] * (len(rows) - 1)]
    ranker = OneSidedRanker(random_state=0).fit(rows)
    ranker.add_users(rows[:1].assign(rating=3, timestamp=later))
    assert ranker._state.merged().model.ratings.values[0] == kept


def test_a_count_after_a_fit_on_dates_gets_a_warning():
    rows = make_clubs(n_users=40, n_items=40)[0]
    with pytest.warns(UserWarning, match="look like a count, but the fitted ones like dates"):
        OneSidedRanker().fit(rows).add_users(rows[:2].assign(timestamp=[1, 2]))
