"""Which amounts of a table are paid, case, incurred, counts and volumes: proven on their values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from ...config.sources import VOLUMES
from ...models.arrays import Floats
from ...models.text import quote_value
from ...models.triangle import Basis
from .dialogue import LEAVE_OUT, Dialogue
from .histories import Histories
from .tables import Table
from .vocabulary import Meaning, tags_of, words_of

MONEY = ("paid", "case", "incurred")
COUNTS = ("reported_count", "closed_count", "open_count")
DESCRIPTIONS = {
    "paid": "claims paid",
    "incurred": "claims paid plus case reserves",
    "case": "case reserves",
    "reported_count": "the number of claims reported",
    "closed_count": "the number of claims closed",
    "premium": "earned premium",
    LEAVE_OUT: "none of these",
}
_SMALLEST_CLAIM = 10
"""Money is at least this many times a count of its claims, unless it is in thousands."""


@dataclass(eq=False)
class Amount:
    """A column, or its rows of one type."""

    column: str
    values: Floats
    meaning: Meaning
    where: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return " ".join([*self.where.values(), self.column]).strip()

    @property
    def size(self) -> float:
        return float(np.nansum(np.abs(self.values)))

    @property
    def is_whole(self) -> bool:
        return bool((np.nan_to_num(self.values) % 1 == 0).all())

    def means(self, **changes: Any) -> "Amount":
        return replace(self, meaning=replace(self.meaning, **changes))


@dataclass
class Sum:
    """A measure as it is mapped."""

    terms: list[tuple[Amount, int]]
    basis: Basis | None = None

    @property
    def values(self) -> Floats:
        parts = np.array([amount.values * sign for amount, sign in self.terms])
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))

    @property
    def name(self) -> str:
        signed = (f"{'+' if sign > 0 else '-'} {quote_value(a.name)}" for a, sign in self.terms)
        return " ".join(signed).removeprefix("+ ")

    @property
    def mapped(self) -> Any:
        """Terms that differ only in one type are written as one."""
        terms: list[dict[str, Any]] = []
        for amount, sign in self.terms:
            term = {"column": amount.column, "where": {k: [v] for k, v in amount.where.items()}}
            term |= {"sign": sign} if sign < 0 else {}
            for other in terms:
                differ = [k for k, v in term["where"].items() if other["where"].get(k) != v]
                alike = {**other, "where": [*other["where"]]} == {**term, "where": [*term["where"]]}
                if alike and len(differ) == 1:
                    other["where"][differ[0]] += term["where"][differ[0]]
                    break
            else:
                terms.append(term)
        short = [{key: value for key, value in term.items() if value} for term in terms]
        plain = [term if len(term) > 1 else term["column"] for term in short]
        return plain[0] if len(plain) == 1 and isinstance(plain[0], str) else plain


def are_equal(
    a: Floats, b: Floats, terms: int = 2, share: float = 0.98, most: float = 0.03
) -> bool:
    """On nearly all the rows that hold anything, but for the rounding of so many terms.

    That rounding may be at `most` this share of the usual amount.
    """
    a, b = np.nan_to_num(a), np.nan_to_num(b)
    rows = (a != 0) | (b != 0)
    if not rows.any():
        return True
    unit = 1.0 if (a % 1 == 0).all() or (b % 1 == 0).all() else 0.1
    rounding = min(0.51 * unit * terms, most * float(np.abs(a[rows]).mean()))
    return bool(np.mean(np.abs(a - b)[rows] <= rounding + 1e-9 * np.abs(a[rows])) >= share)


@dataclass
class MeasureChoice:
    table: Table
    histories: Histories
    dialogue: Dialogue
    notes: list[str]
    usual_basis: Basis | None = None
    """What the kind of row implies, where values and names say nothing."""
    side: str | None = None
    """Whether the chosen claims are gross or net, if that is known."""

    def choose(self, amounts: Sequence[Amount]) -> dict[str, Sum]:
        ibnr = [a for a in amounts if "ibnr" in tags_of(a.name) and a.meaning.measure != "incurred"]
        is_schedule_p = any(re.match(r"bulk ?loss", words_of(a.name)) for a in ibnr)
        estimates = [a for a in amounts if a.meaning.is_derived]
        amounts = self._named([a for a in amounts if not a.meaning.is_derived])
        amounts = self._one_side(amounts)
        self.side = self.side or ("net" if is_schedule_p else None)
        sums = self._money(amounts)
        if ibnr and "incurred" in sums and "case" not in sums:
            self._take_off_ibnr(sums, ibnr[0], is_schedule_p, estimates)
        sums |= self._counts(amounts)
        for role, each in sums.items():
            each.basis = self._basis(role, each, sums)
        self._check_money(sums)
        return sums | self._volumes(amounts)

    def _ask(self, name: str, text: str, options: dict[str, str]) -> str:
        return self.dialogue.ask(self.table.question(name), f"{self.table.place}: {text}", options)

    def _ask_measure(self, amount: Amount, cause: str, first: str = "paid") -> Amount:
        slug = f"_{words_of(amount.name).replace(' ', '_')}".rstrip("_")
        what = f"does {quote_value(amount.name)}" if amount.name else "do the cells"
        options = {first: DESCRIPTIONS[first]} | DESCRIPTIONS
        answer = self._ask(f"measure{slug}", f"{cause} What measure {what} hold?", options)
        return amount.means(measure=answer)

    def _named(self, amounts: list[Amount]) -> list[Amount]:
        """Gives each amount a measure, or none. Counts are whole, and small beside money."""
        sizes = [a.size for a in amounts if a.meaning.measure in ("paid", "incurred")]
        named = []
        for amount in amounts:
            measure = amount.meaning.measure
            others = sizes or [
                a.size for a in amounts if a.meaning.measure == "reported" and a is not amount
            ]
            is_small = bool(others) and amount.size * _SMALLEST_CLAIM < max(others)
            is_large = bool(others) and amount.size > 0.7 * max(others)
            if measure == "reported":
                if amount.is_whole and is_small:
                    amount = amount.means(measure="reported_count")
                elif not amount.is_whole or is_large or self._is_money(amount):
                    amount = amount.means(measure="incurred")
                else:
                    amount = self._ask_measure(
                        amount, "reported claims can be money or a count.", "incurred"
                    )
            elif measure in (*COUNTS, "count") and self.histories.of_claims:
                continue
            elif measure in (*COUNTS, "count"):
                if not amount.is_whole or (is_large and amount.size > 1e5):
                    cause = "its name says a count, but its values are not small whole numbers."
                    amount = self._ask_measure(amount, cause, "incurred")
                elif measure == "count":
                    is_alone = len(amounts) == 1 and self.table.axis
                    amount = amount.means(
                        measure="reported_count"
                        if is_alone
                        or re.search("claim|clm|schaden|sinistre", words_of(amount.name))
                        else None
                    )
            named.append(amount)
        named = [
            a.means(measure=self._whole_of(a, named))
            if a.meaning.part and not a.meaning.measure
            else a
            for a in named
        ]
        named = [self._as_a_reserve(a) if a.meaning.measure == "case" else a for a in named]
        if any(a.meaning.measure in (*MONEY, *COUNTS, LEAVE_OUT) for a in named):
            return self._with_the_unknown(named)
        unnamed = [
            a
            for a in named
            if not a.meaning.measure and not tags_of(a.name) & {"count", "identifier"}
        ]
        unnamed = self._one_side([a for a in unnamed if "money" in tags_of(a.name)] or unnamed)
        has_volume = any(a.meaning.measure in VOLUMES for a in named)
        if has_volume and self.histories.months == 0 and not self.histories.of_claims:
            return named
        return [
            self._unnamed(a, len(unnamed)) if any(a is u for u in unnamed[:4]) else a for a in named
        ]

    def _as_a_reserve(self, amount: Amount) -> Amount:
        """Case reserves run down. A name such as "Reserves.xlsx" may stand over any triangle."""
        if "case" in tags_of(amount.name) or self.histories.of_claims:
            return amount
        if self.histories.basis(amount.values).basis != "cumulative":
            return amount
        return self._ask_measure(amount, "its name says case reserves, but they do not run down.")

    def _with_the_unknown(self, amounts: list[Amount]) -> list[Amount]:
        """Where paid is missing, a column of money with an unknown name may be it."""
        money = [a for a in amounts if a.meaning.measure in MONEY]
        if any(a.meaning.measure == "paid" for a in money) or self.table.axis:
            return amounts
        least = max((a.size for a in money), default=0) / 20

        def is_unknown(a: Amount) -> bool:
            return (
                not a.meaning.measure
                and a.size > least
                and not tags_of(a.name) & {"count", "time", "step"}
            )

        cause = "no column is named as paid."
        return [self._ask_measure(a, cause) if is_unknown(a) else a for a in amounts]

    def _is_money(self, amount: Amount) -> bool:
        words = words_of(" ".join([amount.name, *self.table.context]))
        return bool(re.search(r"loss|amount|\bamt", words)) or np.nanmax(amount.values) > 2e6

    def _unnamed(self, amount: Amount, among: int) -> Amount:
        values = amount.values[np.nan_to_num(amount.values) != 0]
        one_way = max(np.mean(values > 0), np.mean(values < 0)) > 0.9 if len(values) else False
        if self.usual_basis == "incremental" and among == 1 and one_way:
            self.notes.append(f"{quote_value(amount.name)} moves one way, as payments do.")
            return amount.means(measure="paid")
        to_date = self.histories.basis(amount.values)
        falls = to_date.basis == "cumulative" and "falls" in to_date.seen
        return self._ask_measure(
            amount,
            "no header, title or name says whether these are paid or incurred amounts.",
            "incurred" if falls else "paid",
        )

    def _whole_of(self, part: Amount, amounts: list[Amount]) -> str:
        """The measure of a part such as "Expenses": that of the total which the parts add up to."""
        bare = [a for a in amounts if a.meaning.part and not a.meaning.measure]
        total = Sum([(a, 1) for a in bare if a.meaning.part != "recovery"] or [(part, 1)]).values
        wholes = (
            a for a in amounts if a.meaning.measure in MONEY and are_equal(a.values, total, 3)
        )
        return (
            "paid"
            if part.meaning.part == "recovery"
            else next((str(a.meaning.measure) for a in wholes), "paid")
        )

    def _one_side(self, amounts: list[Amount]) -> list[Amount]:
        """Gross, ceded and net are never added. Gross is reserved if it is there."""
        claims = [a for a in amounts if a.meaning.measure not in VOLUMES]
        recovered = [a for a in claims if a.meaning.part == "recovery"]
        if recovered:
            back = np.abs(Sum([(a, 1) for a in recovered]).values)
            pairs = [
                (a, b) for a in claims for b in claims if a.meaning.side == "net" != b.meaning.side
            ]
            if any(are_equal(a.values, b.values - np.nan_to_num(back), 3) for a, b in pairs):
                # Here "net" is of recoveries, and not of reinsurance.
                flags = {"net": True, "gross": False}
                return [
                    a.means(side=None, after_recoveries=flags.get(str(a.meaning.side)))
                    if a.meaning.side != "ceded"
                    else a
                    for a in amounts
                    if a.meaning.side != "ceded" or a.meaning.measure in VOLUMES
                ]
        sides = {
            a.meaning.side
            for a in claims
            if a.meaning.measure in (*MONEY, None)
            and (a.meaning.measure or "money" in tags_of(a.name))
        }
        marked = {a.meaning.measure for a in claims if a.meaning.side in ("net", "ceded")}
        plain = any(a.meaning.side is None and a.meaning.measure in marked - {None} for a in claims)
        self.side = (
            "gross"
            if "gross" in sides or plain
            else next((s for s in ("net", "ceded") if s in sides), self.side)
        )
        if self.side == "ceded" and None in sides:
            self.side = "gross"
        others = [a for a in claims if a.meaning.side not in (None, self.side)]
        if others:
            names = ", ".join(quote_value(a.name) for a in others[:4])
            self.notes.append(f"The {self.side} amounts are used, and not {names}.")
        return [a for a in amounts if not any(a is other for other in others)]

    def _money(self, amounts: list[Amount]) -> dict[str, Sum]:
        sums: dict[str, Sum] = {}
        recovered: dict[str, Sum] = {}
        for role in MONEY:
            own = [a for a in amounts if a.meaning.measure == role]
            if back := [a for a in own if a.meaning.part == "recovery"]:
                recovered[role] = self._add_up(
                    role, [a.means(part=None) for a in back], are_parts=True
                )
            if rest := [a for a in own if a.meaning.part != "recovery"]:
                sums[role] = self._add_up(role, rest, recovered=recovered.get("paid"))
        if "paid" in sums and np.nansum(sums["paid"].values) < 0:
            self.notes.append("Payments are negative, as in a ledger, so their sign is turned.")
            for each in sums.values():
                if np.nansum(each.values) < 0:
                    each.terms = [(amount, -sign) for amount, sign in each.terms]
        for each in recovered.values():
            sign = -1 if np.nansum(each.values) > 0 else 1
            each.terms = [(amount, sign * own) for amount, own in each.terms]
        if "case" in recovered and "case" in sums:
            sums["case"].terms += recovered["case"].terms
        if "paid" in recovered and np.nansum(np.abs(recovered["paid"].values)):
            self._take_off_recoveries(sums, recovered["paid"])
        return sums

    def _add_up(
        self,
        role: str,
        amounts: list[Amount],
        are_parts: bool = False,
        recovered: Sum | None = None,
    ) -> Sum:
        """A total is used in place of its parts, and parts with no total are added."""
        amounts = self._without_twins(amounts)
        for total in sorted(amounts, key=lambda a: (not a.meaning.after_recoveries, -a.size)):
            others = [a for a in amounts if a is not total]
            if (found := _parts_of(total, others, recovered)) is not None:
                parts, is_net = found
                self.notes.append(
                    f"{quote_value(total.name)} is {Sum([(a, 1) for a in parts]).name}{' less recoveries' if is_net else ''}."
                )
                total = total.means(is_total=True, after_recoveries=is_net if recovered else None)
                amounts = [total, *(a for a in others if not any(a is part for part in parts))]
                amounts = [
                    a
                    for a in amounts
                    if a is total
                    or not (
                        is_net
                        and are_equal(
                            a.values + np.nan_to_num(-np.abs(recovered.values if recovered else 0)),
                            total.values,
                            3,
                        )
                    )
                ]
                break
        totals = [a for a in amounts if a.meaning.is_total and not a.meaning.part]
        if len(amounts) == 1 or (
            len(totals) == 1 and all(a.size <= totals[0].size for a in amounts)
        ):
            return Sum([((totals or amounts)[0], 1)])
        plain = [a for a in amounts if not a.meaning.part]
        are_apart = (
            np.array([np.nan_to_num(a.values) != 0 for a in amounts]).sum(axis=0) <= 1
        ).all()
        is_loss = len(plain) == 1 and all(a.meaning.part != "indemnity" for a in amounts)
        if (
            are_parts
            or are_apart
            or not plain
            or is_loss
            or all("other" in words_of(a.name) for a in plain)
        ):
            return Sum([(a, 1) for a in amounts])
        options = {a.name: f"adds up to {np.nansum(a.values):,.0f}" for a in amounts}
        answer = self._ask(
            role,
            f"several columns could be {role}, and none is the sum of the others. Which is it?",
            options | {"sum": "they are parts, to be added"},
        )
        return Sum([(a, 1) for a in amounts if answer in (a.name, "sum")])

    def _without_twins(self, amounts: list[Amount]) -> list[Amount]:
        """Of one amount given both to date and by period, the form that suits the rows is kept."""
        kept: list[Amount] = []
        for amount in amounts:
            for i, other in enumerate(kept):
                pairs = ((amount, other), (other, amount))
                twins = [
                    p
                    for p in pairs
                    if are_equal(self.histories.cumulate(p[0].values), p[1].values, 12, 0.9)
                ]
                if twins and amount.size:
                    by_period, to_date = twins[0]
                    kept[i] = by_period.means(basis="incremental")
                    if self.usual_basis != "incremental":
                        kept[i] = to_date.means(basis="cumulative")
                    break
                if amount.size and are_equal(amount.values, other.values, share=1):
                    break
            else:
                kept.append(amount)
        return kept

    def _take_off_recoveries(self, sums: dict[str, Sum], recovered: Sum) -> None:
        """Unless they have been taken off already, which an identity or the rows may show."""
        back, flags = np.nan_to_num(recovered.values), {}
        values = {role: np.nan_to_num(each.values) for role, each in sums.items()}
        for role in values.keys() & {"paid", "incurred"}:
            amounts = [amount for amount, _ in sums[role].terms]
            flags[role] = amounts[0].meaning.after_recoveries
            is_gross = any(a.meaning.part or a.meaning.side == "gross" for a in amounts)
            if flags[role] is None and (is_gross or not values[role][back != 0].any()):
                flags[role] = False
            if flags[role] is None and are_equal(values[role][back != 0], back[back != 0]):
                flags[role] = True
        alike = False
        if {"paid", "incurred"} <= values.keys():
            if self.histories.basis(values["paid"]).basis == "incremental":
                back = self.histories.cumulate(back)
                for role, each in sums.items():
                    basis = self.histories.basis(each.values, role == "case").basis
                    values[role] = self.histories.to_date(values[role], basis)
            gap = values["incurred"] - values["paid"] - values.get("case", 0)
            shown = np.abs(back) > 0.005
            enough = 0.9 if "case" in values else 0.1
            alike = (
                bool(shown.any())
                and np.mean(np.abs(gap[shown]) < np.minimum(3, np.abs(back[shown]) / 10)) >= enough
            )
            if shown.any() and not alike and are_equal(gap[shown], back[shown], 6, enough):
                flags = {"paid": False, "incurred": True}
            if shown.any() and not alike and are_equal(gap[shown], -back[shown], 6, enough):
                flags = {"paid": True, "incurred": False}
        for role in sorted(flags, reverse=True):
            known = [flag for flag in flags.values() if flag is not None]
            if flags[role] is None and alike and known:
                flags[role] = known[0]
            if flags[role] is None:
                answer = self._ask(
                    f"recoveries_in_{role}",
                    f"{role} is {sums[role].name}, and recoveries are in "
                    f"{recovered.name.removeprefix('- ')}. Are they still to be taken off it?",
                    {"subtract": f"{role} is before recoveries", "included": "it is net of them"},
                )
                flags[role] = answer == "included"
            if not flags[role]:
                sums[role].terms += recovered.terms
                self.notes.append(f"Recoveries are taken off {role}.")

    def _take_off_ibnr(
        self, sums: dict[str, Sum], ibnr: Amount, is_schedule_p: bool, estimates: list[Amount]
    ) -> None:
        """It is not in incurred if the two add up to an ultimate, or if it would not fit in."""
        incurred = sums["incurred"]
        name = words_of(incurred.name)
        to_date = {
            role: self.histories.to_date(each.values, self.histories.basis(each.values).basis)
            for role, each in sums.items()
        }
        room = to_date["incurred"] - to_date.get("paid", 0)
        is_apart = np.mean(ibnr.values > room + 1) > 0.1 or any(
            are_equal(each.values, to_date["incurred"] + ibnr.values, 12) for each in estimates
        )
        if not is_schedule_p and (is_apart or re.search(r"\b(case|reported|excl\w*|ex)\b", name)):
            return
        includes = is_schedule_p or "ibnr" in name
        if includes or "subtract" == self._ask(
            "ibnr",
            f"does {incurred.name} include the bulk reserves in {quote_value(ibnr.name)}?",
            {"separate": "it is paid plus case reserves", "subtract": "it includes them"},
        ):
            self.notes.append(
                f"{incurred.name} includes the bulk reserves in {quote_value(ibnr.name)}, which "
                "are taken off to leave paid plus case."
            )
            incurred.terms.append((ibnr, -1))

    def _counts(self, amounts: list[Amount]) -> dict[str, Sum]:
        found = {role: [a for a in amounts if a.meaning.measure == role] for role in COUNTS}
        return {role: self._add_up(role, own) for role, own in found.items() if own}

    def _basis(self, role: str, measure: Sum, sums: dict[str, Sum]) -> Basis:
        is_balance = role in ("case", "open_count")
        evidence = self.histories.basis(measure.values, is_balance)
        first = measure.terms[0][0]
        named = first.meaning.basis
        if is_balance and named and not tags_of(first.name) & {named} and len(sums) > 1:
            named = None  # A title such as "Incremental claims" does not speak of the reserves.
        if evidence.basis and (
            named in (None, evidence.basis) or not tags_of(first.name) & {named} and len(sums) > 1
        ):
            if not self.histories.of_claims or evidence.basis != self.usual_basis:
                self.notes.append(f"{role} is {evidence.basis}: {evidence.seen}.")
            return evidence.basis
        if not evidence.basis:
            siblings = [each.basis for name, each in sums.items() if each.basis and name != "case"]
            implied = "cumulative" if is_balance and not self.histories.of_claims else None
            implied = implied or (None if is_balance else next(iter(siblings), None))
            if basis := named or implied or self.usual_basis:
                return basis
        cause = f"its name says {named}, but {evidence.seen}" if named else evidence.seen
        options = {"cumulative": "amounts to date", "incremental": "those of the period alone"}
        answer = self._ask(
            f"basis_of_{role}",
            f"the values do not prove the basis of {role}: {cause}. Which is it?",
            dict(sorted(options.items(), key=lambda option: option[0] != evidence.basis)),
        )
        return "cumulative" if answer == "cumulative" else "incremental"

    def _check_money(self, sums: dict[str, Sum]) -> None:
        """Two of paid, case and incurred are mapped. The third must agree, and paid be the least."""
        to_date = {
            role: self.histories.to_date(each.values, each.basis) for role, each in sums.items()
        }
        if set(MONEY) <= sums.keys():
            spare = "incurred"
            if are_equal(
                to_date["incurred"], to_date["paid"] + np.nan_to_num(to_date["case"]), 20, 0.9
            ):
                self.notes.append(f"{sums['incurred'].name} is paid plus case, so it follows.")
            else:
                names = {role: sums[role].name for role in MONEY}
                answer = self._ask(
                    "incurred",
                    f"{names['incurred']} is not {names['paid']} plus {names['case']}. Which is "
                    "right beside paid?",
                    {"case": names["case"], "incurred": names["incurred"]},
                )
                spare = "incurred" if answer == "case" else "case"
            del sums[spare]
        if {"paid", "incurred"} <= sums.keys() and is_below(to_date["incurred"], to_date["paid"]):
            answer = self._ask(
                "incurred_below_paid",
                f"incurred, {sums['incurred'].name}, is mostly less than paid, "
                f"{sums['paid'].name}. Why?",
                {
                    "case": "it holds the case reserves alone",
                    "swapped": "the two names are swapped",
                    LEAVE_OUT: "it is something else",
                    "keep": "it is right as it is",
                },
            )
            incurred = sums.pop("incurred")
            if answer == "swapped":
                sums["paid"], incurred = incurred, sums["paid"]
            if answer != LEAVE_OUT:
                sums["case" if answer == "case" else "incurred"] = incurred
        if set(COUNTS) <= sums.keys():
            del sums["open_count"]

    def _volumes(self, amounts: list[Amount]) -> dict[str, Sum]:
        sums = {}
        for role in VOLUMES:
            own = [a for a in amounts if a.meaning.measure == role]
            own = [a for a in own if "written" not in tags_of(a.name)] or own
            own = [a for a in own if "earned" in tags_of(a.name)] or own
            own = [a for a in own if a.meaning.side != "ceded" or self.side == "ceded"]
            same = [a for a in own if a.meaning.side == (self.side or "gross")]
            own = self._without_twins(same or [a for a in own if not a.meaning.side] or own)
            if len(own) > 1:
                options = {a.name: f"adds up to {np.nansum(a.values):,.0f}" for a in own}
                answer = self._ask(role, f"several columns could be {role}. Which is it?", options)
                own = [a for a in own if a.name == answer]
            if own:
                sums[role] = Sum([(own[0], 1)])
                if "written" in tags_of(own[0].name):
                    self.notes.append(
                        "The premium is written. Earned premium suits accident periods."
                    )
        return sums


def is_below(incurred: Floats, paid: Floats) -> bool:
    differ = np.abs(incurred - paid) > 0.01 * np.abs(paid)
    return bool(differ.any() and np.mean(incurred[differ] < paid[differ]) > 0.5)


def _parts_of(
    total: Amount, others: list[Amount], recovered: Sum | None
) -> tuple[list[Amount], bool] | None:
    """The most amounts that add up to this one, and whether recoveries come off them."""
    back = -np.abs(np.nan_to_num(recovered.values)) if recovered else None
    for parts in sorted(_subsets(others[:8]), key=len, reverse=True):
        added = np.nan_to_num(Sum([(part, 1) for part in parts]).values)
        if (
            back is not None
            and back.any()
            and are_equal((added + back)[back != 0], total.values[back != 0], len(parts) + 2)
        ):
            if are_equal(added + back, total.values, len(parts) + 2):
                return parts, True
        if len(parts) > 1 and are_equal(added, total.values, len(parts) + 1):
            return parts, False
    return None


def _subsets(amounts: list[Amount]) -> Iterator[list[Amount]]:
    for chosen in product((True, False), repeat=len(amounts)):
        if any(chosen):
            yield [amount for amount, is_in in zip(amounts, chosen, strict=True) if is_in]
