"""Gross, ceded and net, expenses and recoveries, and the origin basis, as `init` proposes them."""

from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

from ultimo.cli.proposal import write_proposal

_RANDOM = np.random.default_rng(1)
PAST = [(k, j) for k in range(5) for j in range(5 - k)]


def triangle(size):
    return np.cumsum(np.round(size * 0.55 ** np.arange(5) * _RANDOM.uniform(0.6, 1.4, (5, 5))), 1)


GROSS, CEDED, ALAE, SALVAGE, HOME, PREMIUM = map(triangle, (9000, 2500, 900, 300, 4000, 20000))
NET = GROSS - CEDED


def latest(values):
    return np.fliplr(values).trace()


def matrix(values, title="", corner="AY"):
    rows = (",".join(map(str, [2020 + k, *values[k, : 5 - k]])) for k in range(5))
    return "\n".join([title, f"{corner},12,24,36,48,60", *rows]).lstrip() + "\n"


def cells(columns, origin="AY"):
    rows = ([2020 + k, j + 1, *(each[k, j] for each in columns.values())] for k, j in PAST)
    return "\n".join(",".join(map(str, row)) for row in [[origin, "Lag", *columns], *rows])


def labelled(header, tables):
    rows = (
        f"{name},{2020 + k},{j + 1},{own[k, j]}" for name, own in tables.items() for k, j in PAST
    )
    return "\n".join([f"{header},AY,Lag,Paid", *rows])


def claims(header, *tables):
    rows = (
        f"C{k},{2020 + k}-03-15,{2020 + k + j}-12-31," + ",".join(str(t[k, j]) for t in tables)
        for k, j in PAST
    )
    return "\n".join([f"Claim,Loss date,As of,{header}", *rows])


def premiums(**amounts):
    rows = (",".join(map(str, [year, *amounts.values()])) for year in range(2020, 2025))
    return "\n".join(["Year," + ",".join(f"{name} premium" for name in amounts), *rows])


@pytest.fixture
def propose(project):
    """Holds the questions against `answers`, and gives the settled configuration but its date."""

    def call(files, **answers):
        for name, text in files.items():
            project.write(f"{name}.csv", text)
        with chdir(project.folder):
            target, proposal = write_proposal(["."], Path())
            assert [each.name for each in proposal.questions] == list(answers)
            if answers:
                assert not write_proposal(["."], Path(), answers)[1].questions
            return target.read_text().replace("valuation_date = 2024-12-31", "")

    return call


BOOKS = {
    "net, and nothing to say of what": (
        {"Gross paid": matrix(GROSS), "Net paid": matrix(NET)},
        {"net": "reinsurance"}, {"": GROSS, "net": NET}),
    "net of recoveries, by the amounts": (
        {"Gross paid": matrix(GROSS), "Net paid": matrix(GROSS - SALVAGE),
         "Salvage": matrix(SALVAGE)}, {}, {"": GROSS, "recovery": SALVAGE}),
    "a net total of the parts beside it": (
        {"d": cells({"Paid indemnity": GROSS, "Paid DCC": ALAE, "Recoveries": SALVAGE,
                     "Total net paid": GROSS + ALAE - SALVAGE})},
        {}, {"": GROSS + ALAE - SALVAGE}),
    "the reinsurers' share with a ledger's sign": (
        {"d": matrix(GROSS, "Gross paid") + "\n" + matrix(-CEDED, "Reinsurers' share of paid")},
        {}, {"": GROSS, "ceded": CEDED}),
    "letters for the perspectives": (
        {"d": labelled("View", {"G": GROSS, "C": CEDED, "N": NET})},
        {}, {"": GROSS, "ceded": CEDED, "net": NET}),
    "one of two lines is ceded": (
        {"Alpha paid": matrix(GROSS), "Alpha RI paid": matrix(CEDED), "Beta paid": matrix(HOME)},
        {}, {"Alpha": GROSS, "Alpha ceded": CEDED, "Beta": HOME}),
    "expenses that may be in the claims": (
        {"Paid": matrix(GROSS), "Paid ALAE": matrix(ALAE)},
        {"expenses": "separate"}, {"": GROSS, "expense": ALAE}),
    "expenses that are in the claims": (
        {"d": matrix(GROSS + ALAE, "Paid loss and ALAE") + "\n" + matrix(ALAE, "Paid ALAE")},
        {}, {"": GROSS + ALAE}),
    "expenses that only paid has apart": (
        {"d": cells({"Indemnity paid": GROSS, "ALAE paid": ALAE, "Incurred": 2 * GROSS})},
        {}, {"": GROSS + ALAE}),
    "costs in a column of labels": (
        {"d": labelled("Cost", {"Indemnity": GROSS, "ALAE": ALAE, "Salvage": -SALVAGE})},
        {}, {"": GROSS, "expense": ALAE, "recovery": SALVAGE}),
    "expenses that would pass for ceded": (
        {"d": cells({"Gross paid": GROSS, "Paid net of RI": NET, "ALAE paid": ALAE})},
        {"expenses_in_net": "separate"},
        {"": GROSS, "net": NET, "expense": ALAE, "net expense": ALAE}),
    "loss runs with recoveries apart": (
        {"d": claims("Paid,Recoveries", GROSS, SALVAGE)},
        {"recoveries_in_paid": "separate"}, {"": GROSS, "recovery": SALVAGE}),
}  # fmt: skip


@pytest.mark.parametrize("name", BOOKS)
def test_each_amount_reaches_its_own_segment(project, propose, name):
    files, answers, truth = BOOKS[name]
    segments = project.read(propose(files, **answers), "2024-12-31").segments.values()
    paid = {
        " ".join(word for word in each.key.names if word != "all"): each.triangles["paid"].latest
        for each in segments
    }
    assert {key: each.sum() for key, each in paid.items()} == {
        key: latest(values) for key, values in truth.items()
    }


def test_each_perspective_has_its_own_premium_and_the_third_is_booked(project, propose):
    files = {"Gross paid": matrix(GROSS), "Net paid": matrix(NET)}
    toml = propose(files | {"p": premiums(Gross=30000, Ceded=9000, Net=21000)})
    run = project.close(toml + '[[models]]\nmethod = "chain_ladder"\nerrors = []', "2024-12-31")
    premium = run.table("exposure").groupby("perspective")["premium"].max()
    assert premium.to_dict() == {"gross": 30000, "net": 21000}
    assert run.table("booked")["ceded_paid"].sum() == pytest.approx(latest(CEDED))


def test_net_alone_has_no_perspective_and_takes_the_net_premium(propose):
    toml = propose({"Net paid": matrix(NET), "p": premiums(Gross=30000, Net=21000)})
    assert "perspective" not in toml and 'premium = "Net premium"' in toml


@pytest.mark.parametrize(
    ("text", "basis"),
    [
        (matrix(GROSS, "Paid by policy year", "Year"), "underwriting"),
        (matrix(GROSS, "Paid, underwriting year report", "Accident year"), "accident"),
        (cells({"Paid": GROSS}, "Notification year"), "report"),
        (matrix(GROSS, "Paid claims, report year 2024", "Year"), "accident"),
    ],
    ids=["title", "header before title", "column", "the date of the file"],
)
def test_the_words_give_the_origin_basis(project, propose, text, basis):
    assert project.configure(propose({"d": text}), "2024-12-31").calendar.basis == basis


def test_underwriting_years_take_written_premium_as_it_develops(propose):
    columns = {"Paid": GROSS, "Earned premium": 0.9 * PREMIUM, "Written premium": PREMIUM}
    toml = propose({"d": cells(columns, "UW year")})
    assert 'premium = "Written premium"' in toml and 'premium = "cumulative"' in toml
