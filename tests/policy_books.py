"""A book of policies without noise, whose premium and claims are known one by one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

LOSS_RATIO = 0.6
SEASONS = (5, 1, 1, 3, 1, 1, 4, 1, 1, 2, 1, 1)
EVEN = (1,) * 12
CLAIMS = """
[[sources]]
kind = "transactions"
path = "claims.csv"
columns = { origin = "inception", date = "date", paid = "amount" }
"""
BOOKINGS = """
[[sources]]
kind = "exposure"
path = "premium.csv"
columns = { origin = "inception", date = "date", premium = "amount" }
"""


@dataclass
class PolicyBook:
    """Policies incept on six days of each month, and have a claim in each month of their cover."""

    term: int = 12
    seasons: tuple = SEASONS
    payments: tuple = ((0, 0.3), (5, 0.4), (14, 0.3))
    """Months from a claim to each payment, and its share."""
    first_year: int = 2018

    @cached_property
    def policies(self):
        months = pd.period_range(f"{self.first_year}-01", "2025-12", freq="M")
        rows = [
            (month.start_time + pd.Timedelta(days=day), weight * size * self._growth(month))
            for month in months
            for size in [self.seasons[month.month - 1]]
            for day, weight in ((0, 600), (4, 120), (9, 120), (14, 240), (19, 120), (24, 120))
        ]
        return pd.DataFrame(rows, columns=["inception", "premium"])

    def _growth(self, month):
        return 10 + (month.year - self.first_year) ** 2 % 7

    def _movements(self, shares):
        start, premium = self.policies["inception"], self.policies["premium"]
        return pd.concat(
            pd.DataFrame(
                {
                    "inception": start,
                    "date": start + pd.DateOffset(months=delay),
                    "amount": (premium * share).round(6),
                }
            )
            for delay, share in shares.items()
        )

    @cached_property
    def bookings(self):
        """A deposit a month before inception, two instalments, and an audit after expiry."""
        return self._movements({-1: 0.1, 0: 0.5, 4: 0.25, self.term + 3: 0.15})

    @cached_property
    def claims(self):
        shares = {}
        for month in range(self.term):
            for delay, share in self.payments:
                shares[month + delay] = (
                    shares.get(month + delay, 0) + LOSS_RATIO * share / self.term
                )
        return self._movements(shares)

    def write(self, project):
        project.write("claims.csv", self.claims.to_csv(index=False))
        project.write("premium.csv", self.bookings.to_csv(index=False))
        return self.calendar + CLAIMS + BOOKINGS

    @property
    def calendar(self):
        return f'[calendar]\nbasis = "underwriting"\npolicy_term = {self.term}\n'

    def truth(self, day):
        """By underwriting year, from the policies that have incepted by this month end."""
        day = pd.Timestamp(day)
        policies = self.policies[self.policies["inception"] <= day]
        start, premium = policies["inception"].dt, policies["premium"]
        months = (day.year - start.year) * 12 + day.month - start.month
        earned = premium * np.minimum(
            (months + 1 - (start.day - 1) / start.days_in_month), self.term
        )
        frame = pd.DataFrame({"premium": premium, "earned": earned / self.term})
        frame = frame.groupby(start.year).sum()
        for name, rows in (("booked", self.bookings), ("paid", self.claims)):
            rows = rows[(rows["date"] <= day) & (rows["inception"] <= day)]
            frame[name] = rows.groupby(rows["inception"].dt.year)["amount"].sum()
        frame["unearned_reserve"] = LOSS_RATIO * (frame["premium"] - frame["earned"])
        frame["earned_reserve"] = LOSS_RATIO * frame["earned"] - frame["paid"]
        return frame

    def cells(self, rows, days):
        """Cumulative amounts by underwriting year at some dates."""
        frames = []
        for day in map(pd.Timestamp, days):
            seen = rows[(rows["date"] <= day) & (rows["inception"] <= day)]
            amounts = seen.groupby(seen["inception"].dt.year.rename("year"))["amount"].sum()
            frames.append(amounts.round(4).reset_index().assign(date=day))
        cells = pd.concat(frames, ignore_index=True)
        ages = (cells["date"].dt.year - cells["year"]) * 12 + cells["date"].dt.month
        return cells.assign(age=ages)
