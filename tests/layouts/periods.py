"""Labels of origins and of development periods, and the titles that they need to be clear."""

from layouts.book import first_day, last_day

ORIGIN_LABELS = {
    "2019": lambda start, end: start.year,
    "AY2019": lambda start, end: f"AY{start.year}",
    "AY 2019": lambda start, end: f"AY {start.year}",
    "2019/20": lambda start, end: f"{start.year}/{end:%y}",
    "2019-2020": lambda start, end: f"{start.year}-{end.year}",
    "FY20": lambda start, end: f"FY{end:%y}",
    "FY2020": lambda start, end: f"FY{end.year}",
    "2019Q3": lambda start, end: f"{end.year}Q{end.month // 3}",
    "2019-Q3": lambda start, end: f"{end.year}-Q{end.month // 3}",
    "Q3 2019": lambda start, end: f"Q{end.month // 3} {end.year}",
    "Mar-24": lambda start, end: f"{end:%b-%y}",
    "2024-03": lambda start, end: f"{end:%Y-%m}",
    "202403": lambda start, end: end.year * 100 + end.month,
    "first day": lambda start, end: start,
    "last day": lambda start, end: end,
}
NUMBER_WORDS = ["One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine"]
# Labels from the lag, which starts at 1, and the age in months.
DEVELOPMENT_LABELS = {
    "12": lambda lag, age: age,
    "12m": lambda lag, age: f"{age}m",
    "12 months": lambda lag, age: f"{age} months",
    "1": lambda lag, age: lag,
    "0": lambda lag, age: lag - 1,
    "Dev 1": lambda lag, age: f"Dev {lag}",
    "DY0": lambda lag, age: f"DY{lag - 1}",
    "Year 1": lambda lag, age: f"Year {lag}",
    "Q1": lambda lag, age: f"Q{lag}",
    "0-12": lambda lag, age: f"{age - 12}-{age}",
    "N+1": lambda lag, age: f"N+{lag - 1}" if lag > 1 else "N",
    "later": lambda lag, age: (
        f"{NUMBER_WORDS[lag - 2]} year{'s' * (lag > 2)} later" if lag > 1 else "End of year"
    ),
}
AGES = ("12", "12m", "12 months", "0-12")
CALENDAR = ("calendar", "date")
AMBIGUITIES = {
    "measure": "Nothing says whether the amounts are paid or incurred.",
    "year end": "The origins are financial years, and nothing gives the month of the year end.",
    "numbered": "The origins are numbered, and nothing gives a date.",
}


def choose_ambiguity(rng):
    return rng.choice(list(AMBIGUITIES)) if rng.random() < 0.12 else None


class Periods:
    def __init__(self, rng, cut, names, ambiguity, matrix):
        self.cut, self.names, self.ambiguity = cut, names, ambiguity
        self.origin_style = rng.choice(self.origin_styles())
        self.development_style = rng.choice(self.development_styles(matrix))

    def __str__(self):
        return f"origins like {self.origin_style}, development like {self.development_style}"

    def origin_styles(self):
        cut, days = self.cut, ["first day", "last day"]
        if self.ambiguity in ("year end", "numbered"):
            return ["numbered" if self.ambiguity == "numbered" else "2019/20"]
        if cut.origin_months == 3:
            return ["2019Q3", "2019Q3", "2019-Q3", "Q3 2019", "Mar-24", *days]
        if cut.origin_months == 1:
            return ["Mar-24", "2024-03", "202403", *days]
        if cut.year_end != 12:
            return ["2019/20", "2019/20", "2019-2020", "FY20", "FY2020", *days]
        return ["2019"] * 14 + ["AY2019", "AY 2019", *days] + ["numbered"] * (not cut.run_off)

    def development_styles(self, matrix):
        cut = self.cut
        yearly = cut.development_months == 12 and cut.at_origin_end
        english = self.names.language == "en"
        styles = ["12"] * 4 + ["1"] * 3 + ["0"] * 2
        if self.ambiguity not in ("year end", "numbered"):
            styles += ["date"] * (1 if matrix else 3)
            styles += ["calendar"] * 2 * (yearly and cut.year_end == 12)
        if matrix:
            styles += ["12m"] + ["12 months", "Dev 1"] * english
            styles += ["Q1"] * 3 * (cut.development_months == 3)
            styles += (["0-12", "N+1"] + ["DY0", "Year 1", "later"] * english) * yearly
        return styles

    @property
    def origin_header(self):
        return self.names(f"origin{self.cut.origin_months}")

    @property
    def development_header(self):
        if self.development_style in CALENDAR:
            return self.names("as_at" if self.development_style == "date" else "calendar")
        lag = f"lag{self.cut.development_months}"
        return self.names("age" if self.development_style in AGES else lag)

    def origin(self, origin):
        if self.origin_style == "numbered":
            return self.cut.origins.index(origin) + 1
        end = last_day(origin + self.cut.origin_months - 1)
        return ORIGIN_LABELS[self.origin_style](first_day(origin), end)

    def development(self, origin, end):
        if self.development_style in CALENDAR:
            return last_day(end) if self.development_style == "date" else last_day(end).year
        lag = (end - origin) // self.cut.development_months + 1
        return DEVELOPMENT_LABELS[self.development_style](lag, end - origin + 1)

    def titles(self, state_date):
        """The title lines without which a reader could not date the cells, and any asked for."""
        cut, lines = self.cut, []
        if self.ambiguity not in ("year end", "numbered"):
            dated = self.development_style in (*AGES, "date")
            lags_hide_date = cut.development_months == 12 and not cut.at_origin_end and not dated
            if state_date or lags_hide_date or self.origin_style == "numbered":
                lines.append(self.names.as_at(cut.valuation_date))
            if cut.year_end != 12 and "day" not in self.origin_style:
                lines.append(self.names.year_end(cut.year_end))
        return lines
