"""The keys of a source, and the commands that help to write and check them."""

import pytest

from ultimo.cli.proposal import propose
from ultimo.cli.validate import validate
from ultimo.config import InputError, load_config
from ultimo.config.sources import without_passwords

MOVES = 'kind = "transactions"\npath = "a"\ncolumns = { origin = "a", date = "b", paid = "c" }\n'


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (MOVES.replace("paid", "payd"), 'unknown key "payd".*Did you mean "paid"'),
        (MOVES.replace('date = "b", ', ""), 'need the column "date"'),
        (MOVES.replace(', paid = "c"', ""), "no amount is mapped"),
        (MOVES.replace("transactions", "cells"), '"basis" is missing'),
        (MOVES.replace('path = "a"', 'url = "x"'), 'both "url" and "query"'),
        (MOVES + 'basis = "cumulative"', '"basis" is for cells and matrix'),
        (MOVES + 'encoding = "ansii"', "is not an encoding"),
        (MOVES + 'date_format = "DD/MM/YYYY"', "%d/%m/%Y"),
        (MOVES + "[large_losses]\nthreshold = 1", "needs single claims"),
        (MOVES + 'regroup.line = { A = "x" }', "has no column"),
    ],
)
def test_a_bad_source_is_refused_with_the_remedy(project, source, message):
    with pytest.raises(InputError, match=message):
        project.configure(f"[[sources]]\n{source}")


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://me:p@s/s:@host:5432/db", "postgresql://me:***@host:5432/db"),
        (
            "postgresql://host/db?user=me&password=pass&a=1",
            "postgresql://host/db?user=me&password=***&a=1",
        ),
        ("postgresql://me:${WORD}@host/db", "postgresql://me:${WORD}@host/db"),
        ("postgresql://me@host:5432/db", "postgresql://me@host:5432/db"),
    ],
)
def test_only_passwords_are_hidden(url, shown):
    assert without_passwords(url) == shown


FILES = {
    "transactions": (
        "Extract\nClaimNo;LOB;Loss Date;Payment Date;Amount\n"
        "7;Motor;31.01.2021;01.03.2021;1.000,50\n7;Motor;31.01.2021;20.12.2022;200\n",
        {
            "claim": "ClaimNo",
            "line": "LOB",
            "origin": "Loss Date",
            "date": "Payment Date",
            "paid": "Amount",
        },
    ),
    "snapshots": (
        "claim_id,accident_date,as_of,paid,incurred\n"
        "7,2021-01-31,2021-12-31,5,9\n7,2021-01-31,2022-12-31,1200.5,1300\n",
        {
            "claim": "claim_id",
            "origin": "accident_date",
            "date": "as_of",
            "paid": "paid",
            "incurred": "incurred",
        },
    ),
    "cells": (
        "AccidentYear,DevelopmentLag,CumPaid,EarnedPremium\n2021,1,9,50\n2021,2,1200,50\n2022,1,0.5,60\n",
        {
            "origin": "AccidentYear",
            "lag": "DevelopmentLag",
            "paid": "CumPaid",
            "premium": "EarnedPremium",
        },
    ),
    "matrix": ("Year,12,24\n2021,9,1200\n2022,0.5,\n", {"origin": "Year"}),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_proposed_configuration_validates(project, capsys, kind):
    content, columns = FILES[kind]
    target = propose(project.write("it's #1.csv", content), project.folder / "new")
    config = load_config(target)
    assert (config.sources[0].kind, config.sources[0].columns) == (kind, columns)
    validate(target)
    printed = capsys.readouterr().out
    assert "The data pass validation at 2022-12-31: 1 segment" in printed
    assert "1,200.50" in printed
    assert not (target.parent / "store").exists()


def test_a_proposal_leaves_what_is_ambiguous_to_the_user_and_overwrites_nothing(project):
    file = project.write("a.csv", "Accident,Paid on,Paid\n01/02/2021,03/04/2021,5\n")
    target = propose(file, project.folder)
    assert "TO SETTLE" in target.read_text()
    with pytest.raises(InputError, match="date_format"):
        validate(target)
    with pytest.raises(InputError, match="there already"):
        propose(file, project.folder)
