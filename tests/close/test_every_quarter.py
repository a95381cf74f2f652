"""Books with known truth, closed at five quarter ends in a row."""

import pytest
from interim_books import QUARTER_ENDS
from interim_trials import error_ratios, worst_errors
from pytest import approx

from ultimo.models import BornhuetterFerguson, Calendar, Mack


@pytest.mark.parametrize(
    ("kind", "origin", "development", "seasons", "most"),
    [
        ("dates", "year", "year", 0.3, 0.01),
        ("dates", "year", "quarter", 0.3, 0.01),
        ("dates", "half", "half", 0.3, 0.01),
        ("dates", "quarter", "quarter", 0.3, 0.01),
        ("cells", "year", "year", 0.3, 0.03),
        ("year_ends", "year", "year", 0.0, 0.03),
    ],
)
def test_without_noise_every_close_is_right_and_nothing_is_a_surprise(
    tmp_path, kind, origin, development, seasons, most
):
    calendar = Calendar(origin=origin, development=development)
    reserve, value, experience, assumptions = worst_errors(tmp_path, kind, calendar, seasons)
    assert reserve < most
    assert value < 0.02
    assert max(experience, assumptions) < 0.003


def test_year_ends_on_a_finer_grain_give_the_reserve_of_a_mildly_seasonal_book(tmp_path):
    """No timing inside the year is known in December, so March does bring experience."""
    reserve, value, *_ = worst_errors(tmp_path, "year_ends", Calendar(development="quarter"), 0.1)
    assert reserve < 0.03
    assert value < 0.02


@pytest.mark.parametrize("day", QUARTER_ENDS[:4], ids=str)
def test_with_noise_the_published_error_is_the_real_one(day):
    """On a short-tail line, nearly all of the error is that of the newest origin."""
    models = [Mack(), BornhuetterFerguson(loss_ratio=0.6)]
    assert error_ratios(models, day, "dates", (1.5, 4, 12), 250) == approx(1, abs=0.15)
