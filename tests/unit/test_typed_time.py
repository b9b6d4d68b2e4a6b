from datetime import date, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.typed_time import read_day, read_time


@pytest.mark.parametrize(
    "typed",
    [
        *("2026-01-05", "2026/1/5", "2026.1.5", "20260105", " 2026年1月5日 ", "2026 年 1 月 5 日"),
        *("115/1/5", "115-01-05", "1150105", "民國115年1月5日", "２０２６／１／５", "１１５.１.５"),
        *("2026-W02-1", "2026-01-05T00:00:00", "2026-01-05T00:00:00Z", "1767571200"),
    ],
)
def test_a_day_is_read_however_it_is_typed(typed):
    assert read_day(typed) == date(2026, 1, 5)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("20261223", "2026-12-23T00:00+08:00"),
        ("民國99年3月4日", "2010-03-04T00:00+08:00"),
        ("115/12/23 9:05", "2026-12-23T09:05+08:00"),
        ("2026/1/5　１４：３０", "2026-01-05T14:30+08:00"),
        ("2026年1月5日14時30分", "2026-01-05T14:30+08:00"),
        ("2026/1/5 下午 02:30:15", "2026-01-05T14:30:15+08:00"),
        ("2026/1/5 上午 12:30", "2026-01-05T00:30+08:00"),
        ("2026/1/5 12:30 pm", "2026-01-05T12:30+08:00"),
        ("2026-01-05_14", "2026-01-05T14:00+08:00"),
        ("202601051430", "2026-01-05T14:30+08:00"),
        ("20260105143015", "2026-01-05T14:30:15+08:00"),
        ("20260105T1430Z", "2026-01-05T14:30Z"),
        ("2026-01-05 9:05 +09:00", "2026-01-05T09:05+09:00"),
        ("2026-01-05T14:30 0900", "2026-01-05T14:30+09:00"),
        ("2026-01-05t14:30:15,5-05", "2026-01-05T14:30:15.5-05:00"),
        ("1767594600.5", "2026-01-05T06:30:00.5Z"),
        ("1767594600500", "2026-01-05T06:30:00.5Z"),
        ("0", "1970-01-01T00:00Z"),
    ],
)
def test_a_time_is_read_however_it_is_typed(typed, meant):
    assert read_time(typed) == datetime.fromisoformat(meant)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("1/5/2026", "'1/5/2026' is ambiguous: with the year last"),
        ("26/1/5", "ambiguous: 26 may be a year of either calendar"),
        ("12/23 14:00", "ambiguous: it has no year"),
        ("2026122314", "ambiguous: it may be a day and an hour"),
        ("2026-01-05+08:00", "ambiguous: what follows the \\+"),
        ("0115-12-23", "common era, such as 2026"),
    ],
)
def test_what_has_no_single_meaning_is_refused_with_the_cause(typed, cause):
    with pytest.raises(ValueError, match=cause):
        read_time(typed)


@pytest.mark.parametrize(
    "typed",
    [
        *("", "yesterday", "2026", "2026-01", "261223", "12232026", "2026111", "2026-02-30"),
        *("2026-01-05 25:00", "2026-01-05 上午 14:00", "2026-01-05 noon", "2026-01-05 14:305"),
        "民國2026年1月5日",
    ],
)
def test_what_is_no_time_is_refused_with_an_example(typed):
    with pytest.raises(ValueError, match="write a date like"):
        read_time(typed)


def test_a_day_with_a_time_is_no_day():
    with pytest.raises(ValueError, match="without a time"):
        read_day("2026-01-05 14:00")


@settings(derandomize=True, deadline=None)
@given(
    st.datetimes(datetime(1970, 1, 2), datetime(2999, 1, 1)),  # noqa: DTZ001
    st.integers(-720, 840),
    st.sampled_from("T "),
)
def test_iso_8601_is_read_as_it_is_written(moment, offset, separator):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=offset)))
    assert read_time(moment.isoformat(separator)) == moment
