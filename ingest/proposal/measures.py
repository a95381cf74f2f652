"""The measures of one table, each with its basis: suggested by names, and proven on the values."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...config.sources import VOLUMES
from ...models.text import quote_value
from ...models.triangle import Basis
from .dialogue import LEAVE_OUT
from .identifying import identify
from .inquiry import Inquiry, as_options
from .measure_sets import Measures, with_costs_apart
from .parts import add_up, money_of, without_twins
from .sides import SIDES, by_side
from .sums import COUNTS, MONEY, Amount, Sum, are_equal, is_below
from .vocabulary import words_of


def choose_measures(inquiry: Inquiry, amounts: Sequence[Amount]) -> list[Measures]:
    """One set for each side and cost. The first is the main one, and none is empty."""
    estimates = [a for a in amounts if a.meaning.is_derived]
    data = identify(inquiry, [a for a in amounts if a not in estimates])
    if not any(a.measure in (*MONEY, *COUNTS) for a in data):
        return _volumes_by_side(inquiry, data)
    (side, own), *others = by_side(inquiry, data).items()
    found = [_of_one_side(inquiry, own, estimates, side)]
    bases = {role: each.basis for role, each in found[0].sums.items()}
    for side, own in others:
        further = replace(inquiry, notes=[], side=str(side), known_bases=bases)
        found.append(_of_one_side(further, own, estimates, side))
    return with_costs_apart(inquiry, [each for each in found if each.sums])


def _volumes_by_side(inquiry: Inquiry, amounts: Sequence[Amount]) -> list[Measures]:
    """Which of the sides are used depends on the claims of the other tables."""
    premiums = [a for a in amounts if a.measure == "premium"]
    sides: list[str | None] = [s for s in SIDES if any(a.meaning.side == s for a in premiums)]
    if premiums and "gross" not in sides and any(a.meaning.side is None for a in premiums):
        sides.insert(0, None)
    found: list[Measures] = []
    for side in sides or [None]:
        own = replace(inquiry, notes=[], side=str(side)) if found else inquiry
        candidates = [a for a in amounts if a.meaning.side == side] if found else amounts
        roles = ("premium",) if found else VOLUMES
        sums = {role: each for role in roles if (each := _volume(own, role, candidates, side))}
        found += [Measures(sums, side, own.notes)] if sums else []
    return found


def _of_one_side(
    inquiry: Inquiry, data: Sequence[Amount], estimates: Sequence[Amount], side: str | None
) -> Measures:
    bulk = [a for a in estimates if "ibnr" in a.tags and a.measure != "incurred"]
    same = [a for a in bulk if a.meaning.side == side]
    ibnr = next(iter(same if inquiry.side else same or bulk), None)
    is_schedule_p = bool(ibnr and words_of(ibnr.name).startswith("bulk loss"))
    side = side or ("net" if is_schedule_p else None)
    sums = money_of(inquiry, data)
    if (
        ibnr
        and "incurred" in sums
        and "case" not in sums
        and (is_schedule_p or _includes_ibnr(inquiry, sums, ibnr, estimates))
    ):
        inquiry.notes.append(
            f"{sums['incurred'].name} includes the bulk reserves in {quote_value(ibnr.name)}, "
            "which are taken off to leave paid plus case."
        )
        sums["incurred"].terms.append((ibnr, -1))
    if "incurred" in sums and sums["incurred"].terms[0][0].meaning.has_ibnr and not ibnr:
        answer = inquiry.ask(
            "ibnr",
            "incurred includes IBNR, so it is not paid plus case. Is it to be used?",
            {LEAVE_OUT: "no", "keep": "yes, and its IBNR counts as case reserves"},
        )
        if answer == LEAVE_OUT:
            del sums["incurred"]
    for role in COUNTS:
        if own := [a for a in data if a.measure == role]:
            sums[role] = add_up(inquiry, role, own)
    for role, each in sums.items():
        each.basis = _basis(inquiry, role, sums)
    _check_money(inquiry, sums)
    volumes = {role: _volume(inquiry, role, data, side) for role in VOLUMES}
    sums |= {role: each for role, each in volumes.items() if each}
    return Measures(sums, side, inquiry.notes, is_further=bool(inquiry.side))


def _includes_ibnr(
    inquiry: Inquiry, sums: dict[str, Sum], ibnr: Amount, estimates: Sequence[Amount]
) -> bool:
    """Incurred does not if the two add up to an ultimate, or if IBNR would not fit into it."""
    name, incurred = sums["incurred"].name, inquiry.to_date(sums["incurred"].values)
    room = incurred - (inquiry.to_date(sums["paid"].values) if "paid" in sums else 0)
    is_apart = np.mean(ibnr.values > room + 1) > 0.1 or any(
        are_equal(each.values, incurred + ibnr.values, 12) for each in estimates
    )
    if is_apart or re.search(r"\b(case|reported|excl\w*|ex)\b", words_of(name)):
        return False
    if "ibnr" in words_of(name):
        return True
    answer = inquiry.ask(
        "ibnr",
        f"does {name} include the bulk reserves in {quote_value(ibnr.name)}?",
        {"separate": "it is paid plus case reserves", "subtract": "it includes them"},
    )
    return answer == "subtract"


def _basis(inquiry: Inquiry, role: str, sums: dict[str, Sum]) -> Basis:
    is_balance, histories = role in ("case", "open_count"), inquiry.histories
    evidence = histories.basis(sums[role].values, is_balance)
    first = sums[role].terms[0][0]
    named = first.meaning.basis
    # A title such as "Incremental claims" need not speak of every column beneath it.
    is_shared = named not in first.tags and len(sums) > 1
    if role == "incurred" and inquiry.usual_basis == "incremental" and "paid" in sums and not named:
        return _basis_that_meets_paid(inquiry, sums["incurred"], sums["paid"])
    if evidence.basis and (named in (None, evidence.basis) or is_shared):
        if evidence.basis != inquiry.usual_basis:
            inquiry.notes.append(f"{role} is {evidence.basis}: {evidence.seen}.")
        return evidence.basis
    if not evidence.basis:
        implied: Basis | None = None
        if not is_balance:
            implied = next((s.basis for r, s in sums.items() if s.basis and r != "case"), None)
        elif not histories.of_claims:
            named, implied = None if is_shared else named, "cumulative"
        if basis := named or inquiry.known_bases.get(role) or implied or inquiry.usual_basis:
            return basis
    cause = f"its name says {named}, but {evidence.seen}" if named else evidence.seen
    options = {"cumulative": "amounts to date", "incremental": "those of the period alone"}
    answer = inquiry.ask(
        f"basis_of_{role}",
        f"the values do not prove the basis of {role}: {cause}. Which is it?",
        dict(sorted(options.items(), key=lambda option: option[0] != evidence.basis)),
    )
    return "cumulative" if answer == "cumulative" else "incremental"


def _basis_that_meets_paid(inquiry: Inquiry, incurred: Sum, paid: Sum) -> Basis:
    """On a settled claim, incurred to date is what has been paid."""
    histories = inquiry.histories
    settled = histories.latest(histories.to_date(np.nan_to_num(paid.values), paid.basis))

    def meetings(basis: Basis) -> int:
        values = histories.to_date(np.nan_to_num(incurred.values), basis)
        return int(np.sum(np.abs(histories.latest(values) - settled) < 1))

    by_basis: dict[Basis, int] = {
        "incremental": meetings("incremental"),
        "cumulative": meetings("cumulative"),
    }
    if by_basis["incremental"] == by_basis["cumulative"]:
        return histories.basis(incurred.values).basis or "incremental"
    return max(by_basis, key=lambda basis: by_basis[basis])


def _check_money(inquiry: Inquiry, sums: dict[str, Sum]) -> None:
    """Two of paid, case and incurred are mapped. The third must agree with them."""
    to_date = {
        role: inquiry.histories.to_date(each.values, each.basis) for role, each in sums.items()
    }
    if set(MONEY) <= sums.keys():
        spare = "incurred"
        if are_equal(
            to_date["incurred"], to_date["paid"] + np.nan_to_num(to_date["case"]), 20, 0.9
        ):
            inquiry.notes.append(f"{sums['incurred'].name} is paid plus case, so it follows.")
        else:
            names = {role: sums[role].name for role in MONEY}
            answer = inquiry.ask(
                "incurred",
                f"{names['incurred']} is not {names['paid']} plus {names['case']}. Which is "
                "right beside paid?",
                {"case": names["case"], "incurred": names["incurred"]},
            )
            spare = "incurred" if answer == "case" else "case"
        del sums[spare]
    if {"paid", "incurred"} <= sums.keys() and is_below(to_date["incurred"], to_date["paid"]):
        answer = inquiry.ask(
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


def _volume(inquiry: Inquiry, role: str, amounts: Sequence[Amount], side: str | None) -> Sum | None:
    """Of the claims' own side. Earned suits accident periods, and written underwriting periods."""
    own = [
        a for a in amounts if a.measure == role and (a.meaning.side != "ceded" or side == "ceded")
    ]
    if side and any(a.meaning.side == side for a in own):
        own = [a for a in own if a.meaning.side in (side, None)]
    is_underwritten = inquiry.setting.is_underwritten
    wanted, unwanted = ("written", "earned") if is_underwritten else ("earned", "written")
    own = [a for a in own if unwanted not in a.tags] or own
    own = [a for a in own if wanted in a.tags] or own
    same = [a for a in own if a.meaning.side == (side or "gross")]
    if (
        side is None
        and len({a.meaning.side for a in own}) > 1
        and any(a.measure == "paid" for a in amounts)
    ):
        same = own  # Nothing says whether the claims are gross or net.
    own = without_twins(inquiry, same or [a for a in own if not a.meaning.side] or own)
    if len(own) > 1:
        text = f"several columns could be {role}. Which is it?"
        answer = inquiry.ask(role, text, as_options(own))
        own = [a for a in own if a.name == answer]
    if own and unwanted in own[0].tags:
        inquiry.notes.append(f"The premium is {unwanted}, though {wanted} suits these origins.")
    return Sum.of(own) if own else None
