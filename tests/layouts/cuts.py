"""The part of the book that a layout shows: its dates, grain, lines and rounding."""

from dataclasses import dataclass, field

from layouts import book
from layouts.layout import Layout


@dataclass
class Cut:
    valuation: int
    origins: list[int]
    lines: dict[int, str]
    origin_months: int = 12
    development_months: int = 12
    year_end: int = 12
    unit: int = 1
    decimals: int = 2
    cached: dict = field(default_factory=dict, repr=False)

    def __str__(self):
        return (
            f"{len(self.lines)} lines, {len(self.origins)} origins{' in run-off' * self.run_off}, "
            f"grain {self.origin_months}/{self.development_months}, at {self.valuation_date}, "
            f"year end {self.year_end}, unit {self.unit}, {self.decimals} decimals"
        )

    @property
    def valuation_date(self):
        return book.last_day(self.valuation)

    @property
    def run_off(self):
        return self.origins[-1] + self.origin_months <= self.valuation

    @property
    def at_origin_end(self):
        return (self.valuation + 1 - self.origins[0]) % self.origin_months == 0

    def ends(self, origin):
        """The last month of each cell of the origin, oldest first."""
        return list(range(self.valuation, origin - 1, -self.development_months))[::-1]

    def money(self, cents):
        return round(float(cents) / 100 / self.unit, self.decimals)

    def premium(self, line, origin, end=None):
        """The premium earned to the end of a month. Line None is the total of the lines."""
        if line is None:
            return sum(self.premium(each, origin, end) for each in self.lines)
        stop = min(origin + self.origin_months, (self.valuation if end is None else end) + 1)
        return self.money(sum(book.earned_premium(line, month) for month in range(origin, stop)))

    def value(self, line, measure, origin, end):
        """A cumulative figure. Parts are rounded first, so that they add up to their totals."""
        if line is None:
            return sum(self.value(each, measure, origin, end) for each in self.lines)
        if measure == "premium":
            return self.premium(line, origin, end)
        if (line, origin, end) not in self.cached:
            months = slice(origin, origin + self.origin_months)
            sums = book.amounts_to_date()[line, :, months, end].sum(axis=1).tolist()
            cell = {
                part: total if part.endswith("count") else self.money(total)
                for part, total in zip(book.PARTS, sums, strict=True)
            }
            cell["paid"] = round(cell["indemnity"] + cell["expense"] - cell["recovery"], 2)
            cell["case"] = round(cell["indemnity_case"] + cell["expense_case"], 2)
            cell["incurred"] = round(cell["paid"] + cell["case"], 2)
            self.cached[line, origin, end] = cell
        return self.cached[line, origin, end][measure]

    def shown(self, line, measure, origin, end, incremental):
        value = self.value(line, measure, origin, end)
        if incremental and end - self.development_months >= origin:
            value -= self.value(line, measure, origin, end - self.development_months)
        return round(value, 2)

    def claims(self):
        """The claims of the cut that are reported by the valuation date."""
        months = range(self.origins[0], self.origins[-1] + self.origin_months)
        return [
            claim
            for claim in book.claims()
            if claim.line in self.lines
            and book.month_of(claim.accident) in months
            and book.month_of(claim.reported) <= self.valuation
        ]

    def layout(self, description, inputs, measures, premium=False, ambiguous=None, first_end=0):
        names = self.lines if len(self.lines) > 1 else dict.fromkeys(self.lines, "all")
        truth = {
            name: {
                measure: {
                    (book.first_day(origin), book.last_day(end)): float(
                        self.value(line, measure, origin, end)
                    )
                    for origin in self.origins
                    for end in self.ends(origin)
                    if end >= first_end
                }
                for measure in measures
            }
            for line, name in names.items()
        }
        premiums = {
            name: {book.first_day(origin): self.premium(line, origin) for origin in self.origins}
            for line, name in names.items()
            if premium
        }
        return Layout(
            description,
            inputs,
            self.valuation_date,
            self.origin_months,
            self.year_end,
            truth,
            premiums,
            ambiguous,
        )


def choose_cut(rng, names, claim_level=False, ambiguity=None):
    grains = [(12, 12)] * 14 + [(12, 3)] * 2 + [(3, 3)] * 3 + [(1, 1)]
    origin_months, development_months = (12, 12) if claim_level else rng.choice(grains)
    year_end = 12
    if ambiguity in ("year end", "numbered"):
        origin_months = development_months = 12
    if ambiguity == "year end" or (origin_months == 12 and not claim_level and rng.random() < 0.14):
        year_end = rng.choice([3, 6, 6, 9])
    valuation = (rng.choice([2021, 2022, 2023, 2024, 2024]) - book.FIRST_YEAR) * 12 + year_end - 1
    interim = 0.15 if development_months == 12 else 0.5
    if year_end == 12 and not ambiguity and rng.random() < interim:
        valuation -= rng.choice([3, 6, 9])
    count = rng.randint(*{12: (6, 10), 3: (8, 16), 1: (12, 20)}[origin_months])
    if origin_months == 12 and (claim_level or development_months == 3):
        count = rng.randint(5, 7)
    latest = valuation - (valuation - year_end) % origin_months
    origins = [latest - back * origin_months for back in range(count)][::-1]
    origins = [origin for origin in origins if origin >= 0]
    if not ambiguity and rng.random() < 0.1:
        origins = origins[: -rng.randint(1, 2)]
    lines = sorted(rng.sample(range(3), rng.choice([1, 1, 2, 2, 3])))
    if ambiguity == "measure":
        lines = lines[:1]
    unit, decimals = (1, 2) if claim_level else rng.choice([(1, 2), (1, 0), (1, 0), (1000, 0)])
    if unit > 1 and development_months < 12:
        decimals = 1
    return Cut(
        valuation,
        origins,
        {line: names.lines[line] for line in lines},
        origin_months,
        development_months,
        year_end,
        unit,
        decimals,
    )
