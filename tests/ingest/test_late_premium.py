"""Premium by month that has not arrived is a finding. A line in run-off is not."""

import pytest

JUNE = "2025-06-30"
SOURCES = """[[sources]]
kind = "transactions"
path = "claims.csv"
columns = { line = "line", origin = "origin", date = "date", paid = "paid" }
[[sources]]
kind = "exposure"
path = "premium.csv"
columns = { line = "line", origin = "origin", premium = "premium" }
"""
NOW = 29
"""Months are counted from January 2023, so this is June 2025."""


def up_to(last, step=1):
    return dict.fromkeys(range(0, last + 1, step), 100)


def day(month):
    return f"{2023 + month // 12}-{month % 12 + 1:02}-01"


def findings(project, lines, valuation=JUNE, more=""):
    """`lines` has each line's premium by month, and the months of its accidents."""
    premium = [f"{n},{day(m)},{x}" for n, (rows, _) in lines.items() for m, x in rows.items()]
    claims = [f"{n},{day(m)},{day(m)},1" for n, (_, months) in lines.items() for m in months]
    project.write("premium.csv", "\n".join(["line,origin,premium", *premium]))
    project.write("claims.csv", "\n".join(["line,origin,date,paid", *claims]))
    found = project.read(SOURCES + more, valuation).counted
    return {s.labels["line"]: s.message for s in found if s.check == "late_premium"}


def test_each_line_with_a_missing_period_is_named(project):
    in_season = {m: 100 for m in range(NOW) if 5 <= m % 12 <= 8}
    expected = {
        "a month": (up_to(NOW - 1), [0], "premium.csv has no premium for 2025-06, so"),
        "two months": (up_to(NOW - 2), [0, 1], "for 2025-05, 2025-06,"),
        "three, no dates": (up_to(NOW - 3), [0], "for 2025-04, 2025-05, 2025-06,"),
        "claims go on": (up_to(NOW - 5), [0, NOW - 1], "for 2025-02, "),
        "blank": (up_to(NOW) | {NOW: ""}, [0], "for 2025-06,"),
        "zero": (up_to(NOW) | {NOW: 0}, [0], "for 2025-06,"),
        "hole": (up_to(NOW) | {NOW - 3: ""}, [0], "for 2025-03,"),
        "quarter": (up_to(NOW - 3, 3), [0, 1], "for the 3 months from 2025-04,"),
        "new": ({NOW - 2: 5, NOW - 1: 5}, [NOW], "for 2025-06,"),
        "season": (in_season, [5], "for 2025-06,"),
        "yearly before": ({0: 1200, 12: 1200} | dict.fromkeys(range(24, NOW), 100), [0], "2025-06"),
    }
    lines = {name.replace(",", ""): each for name, each in expected.items()}
    found = findings(project, {name: each[:2] for name, each in lines.items()})
    for name, (_, _, message) in lines.items():
        assert message in found.get(name, ""), name


def test_complete_seasonal_and_stopped_lines_are_quiet(project):
    lines = {
        "complete": (up_to(NOW), [0, NOW]),
        "quarterly": (up_to(NOW, 3), [0, NOW]),
        "yearly": (up_to(NOW, 12), [0, NOW]),
        "winter": ({m: 100 for m in range(NOW) if not 4 <= m % 12 <= 8}, [0, NOW - 2]),
        "stopped last year": (up_to(NOW - 9), [0, NOW - 9]),
        "stopped in March": (up_to(NOW - 3), [0, NOW - 3]),
        "zeros": (up_to(NOW) | {NOW - 1: 0, NOW: 0}, [0]),
        "earned out": ({m: min(100, 8 * (NOW - m)) for m in range(NOW)}, [0]),
    }
    assert findings(project, lines) == {}


@pytest.mark.parametrize(("valuation", "last"), [("2024-12-31", 22), ("2025-01-31", 23)])
def test_all_lines_can_be_late_at_a_year_end_or_just_after(project, valuation, last):
    lines = dict.fromkeys("AB", (up_to(last), [0]))
    assert findings(project, lines, valuation).keys() == lines.keys()


def test_a_line_is_checked_before_it_is_regrouped(project):
    lines = {"A": (up_to(NOW), [0]), "B": (up_to(NOW - 1), [0])}
    found = findings(project, lines, more='regroup = { line = { A = ["A", "B"] } }')
    assert '"B" in premium.csv has no premium for 2025-06' in found["A"]
