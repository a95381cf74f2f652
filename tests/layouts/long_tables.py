"""Long tables: a row for each cell of a triangle."""

from layouts.book import CEDED_SHARE
from layouts.cuts import choose_cut
from layouts.layout import describe
from layouts.names import Names
from layouts.periods import AMBIGUITIES, Periods, choose_ambiguity
from layouts.premiums import premium_rows
from layouts.writing import Ratio, add_other_sheets, choose_format, choose_inputs, with_titles

AMOUNTS = [
    ["paid"],
    ["incurred"],
    ["paid", "incurred"],
    ["paid", "incurred"],
    ["incurred", "paid"],
    ["paid", "case"],
    ["paid", "case", "incurred"],
]
COUNTS = [[], [], [], ["reported_count"], ["reported_count", "closed_count"]]


def choose_measures(rng, ambiguity):
    if ambiguity == "measure":
        return [rng.choice(["paid", "incurred"])]
    return rng.choice(AMOUNTS) + rng.choice(COUNTS)


def reinsured(cut, gross, view):
    """The gross, ceded or net share of a figure. Counts are not shared."""
    if view in (None, "gross") or isinstance(gross, int):
        return gross
    ceded = round(gross * CEDED_SHARE, cut.decimals)
    return ceded if view == "ceded" else round(gross - ceded, 2)


def distraction(cut, term, line, origin, end):
    """A figure that is not claims data: an estimate, a ratio or an average."""
    paid, incurred = (cut.value(line, measure, origin, end) for measure in ("paid", "incurred"))
    premium = cut.premium(line, origin)
    ibnr = round(premium * 0.4 * 0.5 ** ((end - origin) / 12), cut.decimals)
    claims = max(cut.value(line, "reported_count", origin, end), 1)
    return {
        "ultimate": round(incurred + ibnr, 2),
        "ibnr": ibnr,
        "ratio": Ratio(round(paid / premium, 3)),
        "severity": round(paid / claims, cut.decimals),
        "written": round(premium * 1.04, cut.decimals),
    }[term]


def write_long_table(rng, folder):
    names, ambiguity = Names(rng), choose_ambiguity(rng)
    cut = choose_cut(rng, names, ambiguity=ambiguity)
    periods = Periods(rng, cut, names, ambiguity, matrix=False)
    measures = choose_measures(rng, ambiguity)
    unnamed = ambiguity == "measure"
    basis = rng.choice(["cumulative"] * 4 + ["incremental"] * 2 + ["incremental with balances"])
    balances = ("case", "incurred") if basis.endswith("balances") else ()
    incremental = {m: basis != "cumulative" and m not in balances for m in measures}
    say_basis = bool(balances) or rng.random() < (0.35 if basis == "cumulative" else 0.7)
    shapes = ["columns"] * 6 + ["measure column"] * 2 + ["gross columns", "gross rows", "parts"]
    shape = "columns" if unnamed else rng.choice(shapes)
    if shape == "gross rows":
        measures = [measure for measure in measures if not measure.endswith("count")]
    premium = rng.choice([None, None, None, "repeated", "repeated", "first row", "own table"])
    if unnamed or (shape == "measure column" and premium != "own table"):
        premium = None
    distractions = []
    if shape in ("columns", "parts") and not unnamed and rng.random() < 0.3:
        distractions = rng.sample(["ultimate", "ibnr", "ratio", "severity", "written"], 2)
    constants = {
        names(term): value
        for term, value in (("company", names.company), ("currency", names.currency))
        if rng.random() < 0.2
    }
    file_a_line = len(cut.lines) > 1 and rng.random() < 0.15
    line_column = rng.random() < 0.3 or (len(cut.lines) > 1 and not file_a_line)
    order = rng.choice(["origin", "origin", "origin", "diagonal", "shuffled"])
    views = ["gross", "ceded", "net"]

    def figures(line, origin, end, row_view):
        found = {}
        for measure in measures:
            step = incremental[measure]
            value = cut.shown(line, measure, origin, end, step)
            if shape == "parts" and measure == "paid":
                for part in ("indemnity", "expense", "recovery"):
                    header = names.measure(part, step, say_basis)
                    found[header] = cut.shown(line, part, origin, end, step)
                found[names.measure("total_paid", step, say_basis)] = value
            elif shape == "gross columns" and not measure.endswith("count"):
                for view in views:
                    header = names.measure(measure, step, say_basis, view)
                    found[header] = reinsured(cut, value, view)
            else:
                header = names.measure("amount" if unnamed else measure, step, say_basis)
                found[header] = reinsured(cut, value, row_view)
        if premium in ("repeated", "first row"):
            here = premium == "repeated" or end == cut.ends(origin)[0]
            for view in views if shape == "gross columns" else [None]:
                value = reinsured(cut, cut.premium(line, origin), view or row_view)
                found[names(view, "premium")] = value if here else None
        return found | {names(t): distraction(cut, t, line, origin, end) for t in distractions}

    def table(lines):
        cells = [(line, o, end) for line in lines for o in cut.origins for end in cut.ends(o)]
        if order == "diagonal":
            cells.sort(key=lambda cell: cell[2])
        elif order == "shuffled":
            rng.shuffle(cells)
        records = []
        for line, origin, end in cells:
            keys = constants | ({names("line"): cut.lines[line]} if line_column else {})
            keys[periods.origin_header] = periods.origin(origin)
            keys[periods.development_header] = periods.development(origin, end)
            if shape == "measure column":
                records += [
                    keys | {names("measure"): name, names("amount"): value}
                    for name, value in figures(line, origin, end, None).items()
                ]
            elif shape == "gross rows":
                records += [
                    keys | {names("reinsurance"): names(view)} | figures(line, origin, end, view)
                    for view in views
                ]
            else:
                records.append(keys | figures(line, origin, end, None))
        return [list(records[0]), *(list(record.values()) for record in records)]

    titles = periods.titles(state_date=rng.random() < 0.1)
    if titles and cut.unit > 1:
        titles.append(names.thousands())
    containers = {"csv": 55, "xlsx": 27, "zip": 4, "html": 4, "parquet": 0 if titles else 12}
    form = choose_format(rng, names, cut.decimals, containers)
    stem = rng.choice(["data", "triangle_data", "claims development", "export", "Reserving data"])
    groups = {f"{stem}_{name}": [line] for line, name in cut.lines.items()}
    groups = groups if file_a_line else {stem: list(cut.lines)}
    sheet = rng.choice(["Sheet1", "Data"])
    books = {name: {sheet: with_titles(titles, table(lines))} for name, lines in groups.items()}
    if premium == "own table":
        rows = premium_rows(cut, names, periods.origin, list(cut.lines), "long")
        in_workbook = form.container == "xlsx" and not file_a_line
        books.setdefault(stem if in_workbook else names("premium"), {})[names("premium")] = rows
    if form.container == "xlsx":
        books = {name: add_other_sheets(rng, names, sheets) for name, sheets in books.items()}
    files = [form.save(folder, name, sheets) for name, sheets in books.items()]
    description = describe(
        "long table",
        names.dialect,
        form,
        cut,
        periods,
        measures=measures,
        basis=basis,
        say_basis=say_basis,
        shape=shape,
        premium=premium,
        distractions=distractions,
        file_a_line=file_a_line,
        order=order,
    )
    inputs = choose_inputs(rng, files)
    return cut.layout(description, inputs, measures, bool(premium), AMBIGUITIES.get(ambiguity))
