"""What holds for every programme, on books with noise."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from claim_books import SOURCE, exact_book, noisy_book
from pytest import approx

from ultimo.flows.reproduce import reproduce
from ultimo.storage import Store

MODELS = ('"mack"', '"calibrated"', '"chain_ladder"\nmeasure = "incurred"', '"glm"')
FIGURES = ("ultimate", "paid", "case", "ibnr", "unpaid")


def random_programme(random):
    share = f"share = {random.uniform(0.1, 0.9)}"
    on_claims = [
        f'"quota_share"\n{share}',
        f'"excess_of_loss"\nretention = {random.uniform(50, 300)}\nlimit = 400\n{share}',
        f'"excess_of_loss"\nretention = {random.uniform(100, 600)}\nexpenses_pro_rata = true',
    ]
    on_totals = [
        f'"stop_loss"\nretention = {random.uniform(500, 4000)}',
        '"net_to_gross"\nratio = 0.9',
    ]
    kinds = [*random.permutation(on_claims), *random.permutation(on_totals)]
    spans = np.sort(random.integers(2015, 2023, (len(kinds), 2)))
    return "".join(
        f"[[reinsurance]]\nkind = {kind}\nfrom_origin = {first}\nto_origin = {max(last, 2020)}\n"
        for kind, (first, last) in zip(kinds, np.minimum(spans, [2020, 2022]), strict=True)
    )


@pytest.mark.parametrize("seed", range(4))
def test_gross_is_ceded_plus_net_in_every_row_and_every_cash_flow(project, seed):
    book, others = noisy_book(seed, 60), exact_book(expenses=0.01, recoveries=0.05).moves
    others["claim"] = others["claim"].str.replace(r"-\d+-(\d)-(\d)$", r"-\1\2", regex=True)
    book.moves = pd.concat([book.moves, others.query("cost != 'loss'")])
    book.write(project)
    toml = SOURCE + random_programme(np.random.default_rng(seed))
    toml += f"[[models]]\nmethod = {MODELS[seed]}\n[finance]\ndiscount_rate = 0.03\n"
    toml += '[[manual_reserves]]\nunpaid = 90\nceded = 20\nse = 30\nreason = "Old"\nauthor = "A"\n'
    toml += "[large_losses]\nthreshold = 300\n" if seed == 1 else ""
    project.close(toml, date(2021, 12, 31))
    run = project.close(toml, date(2022, 12 - 3 * (seed % 2), 31 - seed % 2))
    assert not [each for each in run.manifest["warnings"] if "defect" in each]

    def adds_up(rows, name="{}"):
        gross, ceded, net = (
            rows[name.format(each)].to_numpy() for each in ("gross", "ceded", "net")
        )
        assert len(gross) and gross == approx(ceded + net, rel=1e-9, abs=1e-7)

    booked, flows = run.table("booked"), run.table("booked_cashflows")
    for figure in FIGURES:
        adds_up(booked, f"{{}}_{figure}")
    adds_up(flows)
    adds_up(flows, "{}_present_value")
    for table, keys, values in (
        ("aggregates", ["level"], ["ultimate", "reserve", "present_value", "next_year"]),
        ("payments", ["level", "date"], ["amount"]),
        ("booked_changes", ["origin", "step"], ["amount"]),
    ):
        rows = run.table(table).astype(dict.fromkeys(keys, "str")).fillna({"origin": ""})
        rows = rows[rows[keys[0]] != "segment"]
        for value in values:
            adds_up(rows.pivot_table(value, keys, "perspective", fill_value=0.0))
    for name in ("gross", "ceded", "net"):
        by_origin = flows.groupby("origin", dropna=False)[name].sum()
        unpaid = booked.groupby("origin", dropna=False)[f"{name}_unpaid"].sum()
        assert unpaid.sub(by_origin, fill_value=0).to_numpy() == approx(0, abs=1e-7)
    assert run.table("cessions")["unpaid"].sum() == approx(booked["ceded_unpaid"].sum() - 20)
    assert reproduce(Store(project.folder / "store"), run.id).faults == {}
