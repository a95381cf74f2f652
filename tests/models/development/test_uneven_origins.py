"""Young lines with a borrowed pattern, on books whose truth is known."""

import numpy as np
import pytest
from books import close
from interim_books import MONTHS, QUARTER_ENDS, Truth, costs
from pytest import approx

from ultimo.models import BornhuetterFerguson, Calendar, ChainLadder

DECEMBER, MARCH, JUNE, SEPTEMBER = QUARTER_ENDS[:4]
FACTORS = ChainLadder().fit(Truth(cost=costs(0.0)).segment(DECEMBER)).factors.tolist()
PATTERN = {"factors": FACTORS, "ages": [12 * j + 12 for j in range(len(FACTORS))]}
VOLUMES = {
    "starts in May": MONTHS >= 136,
    "started last May": MONTHS >= 124,
    "stops in April": (MONTHS >= 120) & (MONTHS < 135),
    "doubles in April": 1 + (MONTHS >= 135),
    "builds up": np.maximum(MONTHS - 125, 0),
}


def causes(fit):
    return {warning.partition(":")[0] for warning in fit.warnings}


@pytest.mark.parametrize("volume", VOLUMES)
@pytest.mark.parametrize("development", ["year", "quarter"])
@pytest.mark.parametrize("day", [JUNE, SEPTEMBER], ids=str)
def test_the_pattern_is_read_for_the_exposure_that_each_origin_has(volume, development, day):
    book = Truth(cost=costs(0.0) * VOLUMES[volume])
    segment = book.segment(day, Calendar(development=development))
    for model in (
        ChainLadder(pattern=PATTERN),
        BornhuetterFerguson(pattern=PATTERN, loss_ratio=0.6),
    ):
        fit = model.fit(segment)
        assert fit.reserve == approx(book.payments(day).sum(), rel=0.01)
        assert "Partial origin has no reserve" not in causes(fit)


def test_at_a_year_end_the_pattern_stays_and_the_fit_warns():
    fits = [
        ChainLadder(pattern=PATTERN).fit(Truth(cost=costs() * (start <= MONTHS)).segment(DECEMBER))
        for start in (120, 124)
    ]
    assert [fit.development.full.tolist() for fit in fits] == [FACTORS] * 2
    assert ["Uneven origins" in causes(fit) for fit in fits] == [False, True]


def test_the_usual_seasons_of_premium_leave_a_pattern_as_it_is():
    model = ChainLadder(pattern=PATTERN)
    even, seasonal = (model.fit(Truth(cost=costs(0.0, s)).segment(JUNE)) for s in (0.0, 0.3))
    assert seasonal.factors == approx(even.factors)


def test_a_young_line_given_by_year_ends_shows_no_experience(tmp_path):
    books = {str(start): Truth(cost=costs(0.0) * (start <= MONTHS)) for start in (108, 120)}
    models = [{"method": "chain_ladder", "pattern": PATTERN, "errors": []}]
    for day in QUARTER_ENDS:
        segments = [book.segment(day, kind="year_ends", line=line) for line, book in books.items()]
        run = close(tmp_path, segments, models=models)
        steps = run.table("changes").groupby(["step", "line"])["amount"].sum()
        for line, book in books.items():
            surprises = [steps.get((step, line), 0) for step in ("experience", "assumptions")]
            assert surprises == approx([0, 0], abs=0.003 * book.payments(day).sum())
