"""Triangles with development across, spread over blocks, sheets and files."""

from layouts.blocks import Blocks, side_by_side, stacked
from layouts.cuts import choose_cut
from layouts.layout import describe
from layouts.long_tables import choose_measures
from layouts.names import Names
from layouts.periods import AMBIGUITIES, CALENDAR, Periods, choose_ambiguity
from layouts.premiums import premium_rows
from layouts.writing import Merged, add_other_sheets, choose_format, choose_inputs, with_titles

# Where the line and the measure are named: by the file, the sheet, the block or a column.
ARRANGEMENTS = [
    *[("sheet", "block")] * 3,
    *[("block", "block")] * 2,
    *[("file", "file")] * 2,
    *[("sheet", "sheet")] * 2,
    ("block", "sheet"),
    ("file", "sheet"),
    ("file", "block"),
    ("sheet", "file"),
    ("column", "sheet"),
    ("column", "file"),
    ("sheet", "header"),
]


def pivot(rng, blocks, measure, incremental):
    """All the lines in one table. A pivot table names a line on its first row only."""
    blank_labels, rows = rng.random() < 0.6, []
    for line, name in blocks.cut.lines.items():
        columns, body = blocks.body(line, measure, incremental)
        rows += [[None if at and blank_labels else name, *row] for at, row in enumerate(body)]
    return [[blocks.names("line"), blocks.periods.origin_header, *columns], *rows]


def under_one_header(blocks, line, labels, incremental):
    """The measures next to each other, with one column of origins."""
    top, header, rows = [None], [blocks.periods.origin_header], None
    for measure, label in labels.items():
        columns, body = blocks.body(line, measure, incremental[measure])
        top += [Merged(label, columns=len(columns)), *[None] * (len(columns) - 1)]
        header += columns
        rows = [a + b[1:] for a, b in zip(rows, body, strict=True)] if rows else body
    return [top, header, *rows]


def choose_blocks(rng, cut, names, periods):
    blocks = Blocks(cut, names, periods)
    headers = ["plain"] * 5 + ["no corner", "both in corner", "two rows", "two rows", "merged"]
    blocks.header = rng.choice(headers)
    blocks.future = rng.choice([None] * 8 + [0, "-"])
    blocks.transposed = rng.random() < (0.6 if periods.development_style == "later" else 0.06)
    blocks.prior_row = (
        cut.origin_months == 12
        and cut.origins[0] >= 12
        and periods.origin_style != "numbered"
        and rng.random() < 0.1
    )
    blocks.totals_row = rng.random() < 0.18
    blocks.last_column = rng.random() < 0.15
    if periods.origin_style == "numbered":
        blocks.transposed, blocks.header = False, "two rows"
    return blocks


def write_matrices(rng, folder):
    names, ambiguity = Names(rng), choose_ambiguity(rng)
    cut = choose_cut(rng, names, ambiguity=ambiguity)
    periods = Periods(rng, cut, names, ambiguity, matrix=True)
    measures = choose_measures(rng, ambiguity)
    unnamed = ambiguity == "measure"
    line_by, measure_by = ("file", "file") if unnamed else rng.choice(ARRANGEMENTS)
    if len(cut.lines) == 1:
        line_by = None
    whole_table = line_by == "column" or measure_by == "header"
    blocks = Blocks(cut, names, periods) if whole_table else choose_blocks(rng, cut, names, periods)
    steps = rng.random() < 0.25
    incremental = {m: steps and m != "case" for m in measures}
    copies = not (whole_table or unnamed) and "paid" in measures and rng.random() < 0.12
    say_basis = copies or rng.random() < (0.75 if steps else 0.45)
    factors = rng.choice([None] * 5 + ["beneath", "beneath", "beside"])
    if whole_table or steps or blocks.transposed or periods.development_style in CALENDAR:
        factors = None
    premiums = ["column", "column", "triangle", "long", "lines across", "years across"]
    premium = None if unnamed else rng.choice([None] * 6 + premiums)
    if whole_table and premium in ("column", "triangle"):
        premium = "long"
    blocks.premium_column = premium == "column"
    total_sheet = line_by == "sheet" and rng.random() < 0.3
    beside = factors is None and rng.random() < 0.25
    margin = rng.choice([0, 0, 0, 1, 2])
    repeat_names = rng.random() < 0.5

    workbook = "sheet" in (line_by, measure_by) or rng.random() < 0.4
    containers = {"xlsx": 1} if workbook else {"csv": 12, "html": 1, "zip": 1}
    form = choose_format(rng, names, cut.decimals, containers)
    stem = rng.choice(["Triangles", "triangle", "Reserve review", "Development data", "Book1"])
    only_sheet = rng.choice(["Sheet1", "Triangles", "Data"])
    joiner = "_" if names.dialect in ("snake", "upper") else " "
    places = {}

    def place(line, label, rows, beside_rows=None):
        """Put a block in its file and sheet, under a title that names whatever they do not."""
        name = cut.lines.get(line, names("total"))
        parts = {"file": [], "sheet": [], "block": [], "column": [], "header": [], None: []}
        parts[line_by].append(name)
        parts[measure_by].append(label)
        sheet = joiner.join(parts["sheet"])
        title = parts["block"]
        if repeat_names or len(sheet) > 31 or (beside_rows and not title):
            title = [name] * (line_by != "column") + [label] * (measure_by != "header")
        if len(sheet) > 31:
            sheet = f"{len(places) + 1} {sheet[:27].strip()}"
        rows = [[" - ".join(title)], *rows] if title else rows
        if beside_rows:
            pair = [rows, [[names("factors")], *beside_rows]]
            rows = side_by_side(pair) if factors == "beside" else stacked(pair)
        places.setdefault((joiner.join(parts["file"]) or stem, sheet or only_sheet), []).append(
            rows
        )

    triangles = [(m, incremental[m]) for m in measures] + [("paid", not steps)] * copies
    for line in [None] if line_by == "column" else [*cut.lines, *[None] * total_sheet]:
        if measure_by == "header":
            labels = {m: names.measure(m, incremental[m], say_basis) for m in measures}
            place(line, "", under_one_header(blocks, line, labels, incremental))
            continue
        for measure, step in triangles:
            label = stem if unnamed else names.measure(measure, step, say_basis)
            if line_by == "column":
                place(line, label, pivot(rng, blocks, measure, step))
                continue
            with_factors = factors and not step and measure in ("paid", "incurred")
            ratios = blocks.factors(line, measure) if with_factors else None
            place(line, label, blocks.triangle(line, measure, step), ratios)
        if premium == "triangle":
            place(line, names("premium"), blocks.triangle(line, "premium", False))

    # Zeros and dashes hide where the latest diagonal is, so the date is then stated.
    titles = periods.titles(state_date=blocks.future is not None or rng.random() < 0.3)
    if rng.random() < 0.3:
        titles.insert(0, names.company)
    if cut.unit > 1:
        titles.append(names.thousands())
    books = {}
    for (file, sheet), found in places.items():
        rows = with_titles(titles, side_by_side(found) if beside else stacked(found))
        rows = [[]] * margin + [[*[None] * margin, *row] for row in rows]
        books.setdefault(file, {})[sheet] = rows
    if premium in ("long", "lines across", "years across"):
        rows = premium_rows(cut, names, periods.origin, list(cut.lines), premium)
        file = next(iter(books)) if workbook and len(books) == 1 else names("premium")
        units = [names.thousands()] * (cut.unit > 1)
        books.setdefault(file, {})[names("premium")] = with_titles(units, rows)
    if workbook:
        books = {file: add_other_sheets(rng, names, sheets) for file, sheets in books.items()}
    files = [form.save(folder, file, sheets) for file, sheets in books.items()]
    description = describe(
        "matrices",
        names.dialect,
        form,
        cut,
        periods,
        measures=measures,
        incremental=steps,
        say_basis=say_basis,
        line_by=line_by,
        measure_by=measure_by,
        header=blocks.header,
        future=blocks.future is not None and str(blocks.future),
        transposed=blocks.transposed,
        prior_row=blocks.prior_row,
        totals_row=blocks.totals_row,
        last_column=blocks.last_column,
        copies=copies,
        factors=factors,
        premium=premium,
        total_sheet=total_sheet,
        side_by_side=beside,
        margin=margin,
    )
    inputs = choose_inputs(rng, files)
    return cut.layout(description, inputs, measures, bool(premium), AMBIGUITIES.get(ambiguity))
