"""Dates, spans and the like come back from a file equal, and of their own type."""

import datetime as dt
import uuid
from decimal import Decimal
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import pytest

import gametheory_sd as gt

EAST = dt.timezone(dt.timedelta(hours=5, minutes=30))


def round_trip(labels, tmp_path):
    solution = gt.solve(game := gt.Game.from_matrix(np.eye(len(labels)), rules=labels))
    solution.save(tmp_path / "solution.json")
    loaded = gt.load(tmp_path / "solution.json", game)
    assert gt.verify(game, loaded.rule, loaded.prior).gap < 1e-5
    return loaded.rule.strategies


@pytest.mark.parametrize(
    "label",
    [
        dt.date(2024, 2, 29), dt.datetime(2024, 1, 2, 3, 4, 5, 6), dt.time(9, 30, tzinfo=EAST),
        dt.datetime(2024, 1, 2, tzinfo=EAST), dt.timedelta(-1, 2, 3), np.datetime64("2024-01"),
        np.timedelta64(3, "ns"), pd.Timestamp("2024-01-02 03:04:05.123456789"),
        pd.Timestamp("2024-01-02", tz=EAST), pd.Timestamp("1500-01-01"), pd.Timedelta(5, "ns"),
        pd.Period("2024Q3", "Q-MAR"), pd.Period("2024-01-03", "W"), pd.Interval(0, 1.5, "both"),
        pd.Interval(pd.Timestamp("2024"), pd.Timestamp("2025")), pd.Interval(-np.inf, 0),
        gt.Interval(0.0, np.inf), Decimal("0.10"), 1 + 2j, b"\0a", uuid.UUID(int=7),
        PurePosixPath("a/b"), (dt.date(2024, 1, 1), "x"),
    ],
    ids=repr,
)  # fmt: skip
def test_a_label_comes_back(label, tmp_path):
    back = round_trip([label, "other"], tmp_path)[0]
    assert (back, type(back), str(back)) == (label, type(label), str(label))


def test_the_hour_that_comes_twice(tmp_path):
    zoneinfo = pytest.importorskip("zoneinfo")
    if "Europe/Paris" not in zoneinfo.available_timezones():
        pytest.skip("no time zones")
    hours = pd.date_range("2024-10-27 01:30", periods=3, freq="h", tz="Europe/Paris")
    assert list(round_trip(hours, tmp_path)) == list(hours)
    late = dt.datetime(2024, 10, 27, 2, 30, fold=1, tzinfo=zoneinfo.ZoneInfo("Europe/Paris"))
    back = round_trip([late, 0], tmp_path)[0]
    assert (back, back.utcoffset()) == (late, dt.timedelta(hours=1))


def test_arrays_and_indices_of_dates_keep_their_labels(tmp_path):
    days = np.array(["2024-01-01", "2024-01-02"], dtype="M8[ns]")
    assert list(round_trip(days, tmp_path)) == list(days)
    assert round_trip(pd.DatetimeIndex([days[0], None]), tmp_path)[1] is pd.NaT
    bins = pd.cut([1, 5], 2).categories
    assert list(round_trip(bins, tmp_path)) == list(bins)
