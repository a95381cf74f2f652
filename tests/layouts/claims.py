"""Claim-level files: transactions and loss runs."""

from datetime import timedelta

from layouts.book import PARTS, first_day, last_day, month_of
from layouts.cuts import choose_cut
from layouts.layout import describe
from layouts.names import Names
from layouts.premiums import premium_rows
from layouts.writing import choose_format, choose_inputs, with_titles

CLAIM_NUMBERS = ["{number}", "CLM{number}", "C-{year}-{number}", "00{number}"]
EXTRAS = ["policy", "inception", "deductible", "cause", "report_lag", "currency", "origin12"]
RUN_AMOUNTS = {
    "paid and case": ["paid", "case"],
    "paid and incurred": ["paid", "incurred"],
    "all three": ["paid", "case", "incurred"],
    "totals": ["total_paid", "total_case", "total_incurred"],
    "parts": list(PARTS[:5]),
    "parts and incurred": [*PARTS[:5], "total_incurred"],
    "parts and totals": [*PARTS[:3], "total_paid", *PARTS[3:5], "total_case", "total_incurred"],
}


def claim_fields(cut, names, claim, terms, day, numbers):
    """The columns that describe a claim, as it stood on the day."""
    closed = claim.closed <= day
    fields = {
        "claim": numbers.format(number=claim.number, year=claim.accident.year),
        "line": cut.lines[claim.line],
        "accident": claim.accident,
        "reported": claim.reported,
        "closed": claim.closed if closed else None,
        "status": names.statuses[closed],
        "policy": f"P{claim.number * 7919 % 1_000_000:06}",
        "inception": claim.accident - timedelta(claim.number * 37 % 365),
        "deductible": [250.0, 500.0, 1000.0][claim.number % 3],
        "cause": f"K{claim.number * 11 % 7 + 1}",
        "report_lag": (claim.reported - claim.accident).days,
        "currency": names.currency,
        "origin12": claim.accident.year,
    }
    return [fields[term] for term in terms]


def choose_terms(rng, cut):
    terms = ["claim", *["line"] * (len(cut.lines) > 1 or rng.random() < 0.3)]
    rng.shuffle(terms)
    terms += ["accident"]
    terms += [t for t, p in (("reported", 0.7), ("closed", 0.4)) if rng.random() < p]
    return terms + rng.sample(EXTRAS, rng.choice([0, 0, 1, 2]))


def entries(claim, shape, types, recovery_sign):
    """The date and the amount columns of each row of the claim."""
    balance = 0
    for movement in claim.movements:
        balance += movement.case
        paid, case = movement.paid / 100, movement.case / 100
        recovery = recovery_sign * movement.recovery / 100
        parts = [movement.indemnity / 100, movement.expense / 100, recovery]
        typed = [[t, amount] for t, amount in zip(types, [*parts, case], strict=True) if amount]
        rows = {
            "types": typed,
            "payment types": [row for row in typed if row[0] != types[3]],
            "payments": [[paid]] if paid else [],
            "reserves": [[case]] if case else [],
            "movements": [[paid, case]],
            "balances": [[paid, balance / 100]],
            "parts": [[*parts, case]],
        }[shape]
        yield from ((movement.day, row) for row in rows)


ENTRY_TERMS = {
    "types": ["booked", "type", "amount"],
    "payment types": ["payment_date", "type", "amount"],
    "payments": ["payment_date", "paid"],
    "reserves": ["booked", "case_change"],
    "movements": ["booked", "paid", "case_change"],
    "balances": ["booked", "paid", "case_balance"],
    "parts": ["booked", "indemnity", "expense", "recovery", "case_change"],
}


def transaction_rows(cut, names, terms, shape, numbers, recovery_sign=-1, by_date=True):
    """The header, then the rows. The date of the transaction follows the columns of `terms`."""
    valuation, rows = cut.valuation_date, []
    for claim in cut.claims():
        fields = claim_fields(cut, names, claim, terms, valuation, numbers)
        rows += [
            [*fields, day, *amounts]
            for day, amounts in entries(claim, shape, names.types, recovery_sign)
            if day <= valuation
        ]
    if by_date:
        rows.sort(key=lambda row: row[len(terms)])
    return [[names(term) for term in terms + ENTRY_TERMS[shape]], *rows]


def counts_given(terms):
    return ["reported_count"] + ["closed_count"] * ("closed" in terms or "status" in terms)


def save_premium(folder, cut, names, form):
    rows = premium_rows(cut, names, lambda origin: first_day(origin).year, list(cut.lines), "long")
    return form.save(folder, names("premium"), {"Sheet1": rows})


def write_unclear_dates(rng, folder):
    """Payments that are all booked by the twelfth of their month."""
    names = Names(rng, rng.choice(["us", "uk"]))
    cut = choose_cut(rng, names, claim_level=True, ambiguity="dates")
    header, *rows = transaction_rows(cut, names, ["line", "origin12"], "payments", "")
    for row in rows:
        row[2] = row[2].replace(day=(row[2].day - 1) * 12 // 31 + 1)
    rng.shuffle(rows)
    form = choose_format(rng, names, 2, {"csv": 1})
    form.dates = rng.choice(["%d/%m/%Y", "%m/%d/%Y"])
    file = form.save(folder, "payments", {"Sheet1": [header, *rows]})
    description = describe("transactions", names.dialect, form, cut, days_to_12=True)
    why = "Every date fits both day/month and month/day."
    return cut.layout(description, [file], ["paid"], ambiguous=why)


def write_transactions(rng, folder):
    if rng.random() < 0.12:
        return write_unclear_dates(rng, folder)
    names = Names(rng)
    cut = choose_cut(rng, names, claim_level=True)
    terms, numbers = choose_terms(rng, cut), rng.choice(CLAIM_NUMBERS)
    shapes = ["payment types", "payments", "movements", "balances", "parts", "two files"]
    shape = rng.choice(["types"] * 3 + shapes)
    sign, by_date, numbered = rng.choice([1, -1]), rng.random() < 0.6, rng.random() < 0.25
    file_a_year = shape != "two files" and rng.random() < 0.2
    containers = {"csv": 60, "xlsx": 15, "parquet": 13, "zip": 8, "html": 4}
    form = choose_format(rng, names, 2, containers)
    stem = rng.choice(["claims", "transactions", "Claim movements", "CLM_TXN", "extract"])
    stems = {"payments": "payments", "reserves": "reserves"}
    tables = {
        name: transaction_rows(cut, names, terms, each, numbers, sign, by_date)
        for name, each in (stems if shape == "two files" else {stem: shape}).items()
    }
    at = len(terms)
    latest = max(row[at] for rows in tables.values() for row in rows[1:])
    if numbered:
        for header, *rows in tables.values():
            header.append(names("transaction"))
            for number, row in enumerate(rows, 5_000_001):
                row.append(number)
    if file_a_year:
        header, *rows = tables.pop(stem)
        for row in rows:
            tables.setdefault(f"{stem}_{row[at].year}", [header]).append(row)
    # If the last transaction is not close to the valuation date, the file's name gives the date.
    if (cut.valuation_date - latest).days > 10 or rng.random() < 0.15:
        tables = {f"{name}_as_at_{cut.valuation_date}": rows for name, rows in tables.items()}
    files = [form.save(folder, name, {"Sheet1": rows}) for name, rows in tables.items()]
    premium = rng.random() < 0.25
    if premium:
        files.append(save_premium(folder, cut, names, form))
    # Payments alone do not show the claims with no payment yet, so they give no counts.
    measures = ["paid"] if shape.startswith("payment") else ["paid", "case", *counts_given(terms)]
    description = describe(
        "transactions",
        names.dialect,
        form,
        cut,
        shape=shape,
        columns=terms,
        types="types" in shape and list(names.types),
        recoveries_positive=sign > 0 and ("types" in shape or shape == "parts"),
        file_a_year=file_a_year,
        premium=premium,
    )
    return cut.layout(description, choose_inputs(rng, files), measures, premium)


def loss_run_rows(cut, names, day, terms, amounts, numbers, totals_row=False):
    rows = []
    for claim in cut.claims():
        if claim.reported > day:
            continue
        booked = [movement for movement in claim.movements if movement.day <= day]
        cents = {p: sum(getattr(m, p) for m in booked) for p in (*PARTS[:5], "paid", "case")}
        cents["incurred"] = cents["paid"] + cents["case"]
        figures = [cents[term.removeprefix("total_")] / 100 for term in amounts]
        rows.append(claim_fields(cut, names, claim, terms, day, numbers) + figures)
    if totals_row:
        columns = range(len(terms), len(terms) + len(amounts))
        sums = [round(sum((row[at] for row in rows), 0.0), 2) for at in columns]
        rows.append([names("total"), *[None] * (len(terms) - 1), *sums])
    return [[names(term) for term in terms + amounts], *rows]


def write_loss_runs(rng, folder):
    names = Names(rng)
    cut = choose_cut(rng, names, claim_level=True)
    terms, numbers = choose_terms(rng, cut), rng.choice(CLAIM_NUMBERS)
    terms += ["status"] * (rng.random() < 0.5)
    shape = rng.choice(list(RUN_AMOUNTS))
    amounts = RUN_AMOUNTS[shape]
    first_report = min(claim.reported for claim in cut.claims())
    days = [day for day in map(last_day, cut.ends(cut.origins[0])) if day >= first_report]
    if rng.random() < 0.2:
        days = days[-rng.randint(3, 4) :]
    ways = ["file name", "file name", "file title", "file column", "sheet name", "sheet title"]
    dated_by = rng.choice(["column"] * 3 + ways)
    containers = {"csv": 45, "xlsx": 40, "html": 6, "zip": 4, "parquet": 8 * ("column" in dated_by)}
    form = choose_format(rng, names, 2, {"xlsx": 1} if "sheet" in dated_by else containers)
    totals_row = "column" not in dated_by and rng.random() < 0.45
    stem = rng.choice(["Loss Run", "lossrun", "Claims listing", "Bordereau", "claims"])
    stamps = ["%Y-%m-%d", "%Y%m%d", "%b %Y", "%m-%d-%Y" if names.dialect == "us" else "%d.%m.%Y"]
    stamp = rng.choice(stamps + ["YE%Y"] * (days[-1].month == 12))
    books = {}
    for number, day in enumerate(days, 1):
        rows = loss_run_rows(cut, names, day, terms, amounts, numbers, totals_row)
        if "column" in dated_by:
            rows = [[names("as_at"), *rows[0]], *([day, *row] for row in rows[1:])]
        if "title" in dated_by:
            rows = with_titles([names.company, stem, names.as_at(day)], rows)
        if dated_by == "column":
            books.setdefault(stem, {"Sheet1": rows[:1]})["Sheet1"] += rows[1:]
        elif "sheet" in dated_by:
            sheet = f"{day:{stamp}}" if dated_by == "sheet name" else f"Sheet{number}"
            books.setdefault(stem, {})[sheet] = rows
        else:
            suffix = f"{day:{stamp}}" if dated_by == "file name" else f"({number})"
            books[f"{stem} {suffix}"] = {"Sheet1": rows}
    files = [form.save(folder, name, sheets) for name, sheets in books.items()]
    premium = rng.random() < 0.2
    if premium:
        files.append(save_premium(folder, cut, names, form))
    given = {term.removeprefix("total_") for term in amounts}
    given |= {"paid", "case"} if "parts" in shape else set()
    measures = [m for m in ("paid", "case", "incurred") if m in given] + counts_given(terms)
    description = describe(
        "loss runs",
        names.dialect,
        form,
        cut,
        runs=len(days),
        dated_by=dated_by,
        stamp="name" in dated_by and stamp,
        amounts=shape,
        columns=terms,
        totals_row=totals_row,
        premium=premium,
    )
    inputs = choose_inputs(rng, files)
    return cut.layout(description, inputs, measures, premium, first_end=month_of(days[0]))
