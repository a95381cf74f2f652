"""Public data sets, against their published totals and against pandas."""

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_splice_adds_up_to_the_cent(project, reference_data, grain):
    book = project.ingest(
        f"""calendar.origin = "{grain}"
[[sources]]
kind = "transactions"
path = '{reference_data / "splice_transactions.csv"}'
columns = {{ claim = "claim", origin = "accident_date", reported = "report_date", \
closed = "close_date", date = "transaction_date", paid = "paid", case_change = "case_change" }}
""",
        "2019-12-31",
    )
    totals = {m: round(t.latest.sum(), 2) for m, t in book.segments[0].triangles.items()}
    assert (totals["paid"], totals["case"]) == (644_964_592.62, 252_464_901.24)
    assert totals["reported_count"] == 3_462
    assert "6,284 after the valuation date" in book.notes[0]
    claims = pd.read_parquet(book.claims)
    assert (len(claims), round(claims["paid"].sum(), 2)) == (3_462, 644_964_592.62)
    assert claims["closed"].count() == totals["closed_count"]


def test_schedule_p_warns_and_does_not_block(project, reference_data):
    path = reference_data / "schedule_p_1988.parquet"
    book = project.ingest(
        f"""[[sources]]
kind = "cells"
path = '{path}'
basis = "cumulative"
columns = {{ portfolio = "company", line = "line", origin = "accident_year", lag = "lag", \
paid = "paid", incurred = "case_incurred", premium = "premium" }}
""",
        "1997-12-31",
    )
    known = pd.read_parquet(path).query("development_year <= 1997")
    assert len(book.segments) == 779
    paid = [segment.triangles["paid"] for segment in book.segments]
    assert sum(np.nansum(triangle.cumulative) for triangle in paid) == known["paid"].sum()
    assert sum(t.premium.sum() for t in paid) == known.query("lag == 1")["premium"].sum()
    cells = known.sort_values("lag").set_index(["company", "line", "accident_year"])["paid"]
    steps = cells - cells.groupby(level=[0, 1, 2]).shift(fill_value=0)
    falling = (steps < 0).groupby(level=[0, 1]).any().sum()
    assert any(line.startswith(f"{falling} segments have negative paid") for line in book.warnings)
    assert any(line.startswith("326 segments have premium") for line in book.warnings)
    assert len(book.warnings) < 8, book.warnings


def test_australian_claims_have_unknown_early_diagonals(project, reference_data):
    path = reference_data / "aus_auto_bi_claims.csv"
    book = project.ingest(
        f"""calendar.year_end = 6
[[sources]]
kind = "transactions"
path = '{path}'
first_observed = 1993-07-01
one_row_per_claim = true
attributes = ["Legal"]
columns = {{ origin = "AccDate", date = "FinDate", closed = "FinDate", paid = "AggClaim" }}
""",
        "1998-06-30",
    )
    paid, known = book.segments[0].triangles["paid"], pd.read_csv(path).query("FinDate < '1998-07'")
    assert (paid.observed == (paid.grid.past & (paid.grid.periods > -5))).all()
    assert np.nansum(paid.incremental) == pytest.approx(known["AggClaim"].sum(), abs=0.001)
    legal = pd.read_parquet(book.claims)["Legal"].value_counts()
    assert legal.to_dict() == known["Legal"].value_counts().to_dict()
