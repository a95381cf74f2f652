"""A long row of delimited text is read, or refused with its line."""

import pytest

from ultimo.config import InputError

SOURCE = """[[sources]]
kind = "transactions"
path = "a.csv"
columns = { origin = "Accident", date = "Day", paid = "Paid" }
"""
START = "Accident,Day,Paid,Note\n2022-01-01,2022-02-01,1\n2022-01-01,2022-02-01,10,"


def test_a_long_row_is_read_by_the_tolerant_reader_too(project):
    project.write("a.csv", START + "x" * 1_900_000)
    assert project.read(SOURCE).cells() == [[11]]


@pytest.mark.parametrize(("letter", "count"), [("x", 40_000_000), ("ä", 1_500_000)])
def test_a_last_row_that_is_too_long_is_refused_with_its_line(project, letter, count):
    project.write("a.csv", START.replace(",1\n", ",1,\n") + letter * count + "\n")
    with pytest.raises(InputError, match="line 3: the row is longer than 2 MB"):
        project.read(SOURCE)
