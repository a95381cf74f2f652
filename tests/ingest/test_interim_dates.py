"""Sources that belong to one date, read at another."""

from datetime import date

import pytest
from projects import Direct
from pytest import approx

from ultimo.config import InputError, ValidationFailure, load_config
from ultimo.flows.pipeline import ingest

CLAIMS = """[[sources]]
kind = "transactions"
path = "claims.csv"
columns = { origin = "origin", date = "date", paid = "paid" }
[[sources]]
kind = "exposure"
path = "premium.csv"
columns = { origin = "origin", premium = "premium" }
"""
LAGS = """[[sources]]
kind = "cells"
basis = "cumulative"
path = "cells.csv"
columns = { origin = "origin", lag = "lag", paid = "paid" }
"""


def write_premium(project, running):
    rows = (f"{year}-01-10,{year}-02-20,5" for year in (2020, 2021, 2022))
    project.write("claims.csv", "\n".join(["origin,date,paid", *rows]))
    project.write("premium.csv", f"origin,premium\n2020,1000\n2021,1100\n2022,{running}\n")


def premium(book):
    (segment,) = book.segments.values()
    return segment.triangles["paid"].premium.tolist()


@pytest.mark.parametrize(
    ("day", "earned"), [("2022-03-31", 300), ("2022-06-30", 600), ("2022-09-30", 900)]
)
def test_a_whole_years_premium_is_found_or_earned_evenly(project, day, earned):
    write_premium(project, 1200)
    assert "99% of a whole origin's" in project.read(CLAIMS, day).found["whole_period_premium"]
    declared = project.read(CLAIMS + "whole_period = true", day)
    assert premium(declared) == approx([1000, 1100, earned])
    assert "whole_period_premium" not in declared.found
    write_premium(project, 1.1 * earned)
    assert "whole_period_premium" not in project.read(CLAIMS, day).found
    assert "whole_period_premium" in project.read(CLAIMS + "whole_period = true", day).found


def test_a_whole_years_premium_blocks_the_run_but_not_at_the_year_end(project):
    write_premium(project, 1200.1)
    with pytest.raises(ValidationFailure, match="whole_period = true"):
        project.ingest(CLAIMS, "2022-03-31")
    for key in ("", "whole_period = true"):
        book = project.read(CLAIMS + key)
        assert (premium(book), book.counted) == ([1000, 1100, 1200.1], [])


def test_monthly_premium_is_earned_however_fast_it_grows(project):
    write_premium(project, 0)
    rows = (f"{y}-{m:02}-01,{10 ** (y - 2020)}" for y in (2020, 2021, 2022) for m in range(1, 13))
    project.write("premium.csv", "\n".join(["origin,premium", *rows]))
    book = project.read(CLAIMS, "2022-03-31")
    assert (premium(book), "whole_period_premium" in book.found) == ([12, 120, 300], False)
    with pytest.raises(InputError, match='Remove "whole_period"'):
        project.read(CLAIMS + "whole_period = true", "2022-03-31")


def test_a_triangle_by_lag_moves_only_by_whole_periods(project):
    project.write("cells.csv", "origin,lag,paid\n2021,1,10\n2021,2,15\n2022,1,11\n")

    def latest(day, key=""):
        config = load_config(project.configure(LAGS + key).file, day)
        (segment,) = ingest(config, Direct(), project.workspace()).segments
        return segment.triangles["paid"].latest.tolist()

    march = date(2022, 3, 31)
    with pytest.raises(InputError, match="counted to 2022-12-31, so it has no diagonal at 2022-03"):
        latest(march)
    with pytest.raises(InputError, match="counted to 2022-06-30"):
        latest(None, "lags_as_at = 2022-06-30")
    assert latest(date(2021, 12, 31)) == [10]
    assert latest(march, 'lags_as_at = "valuation"') == [15, 11]
