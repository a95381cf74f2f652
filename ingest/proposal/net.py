"""Whether "net" is net of reinsurance. It can also be net of salvage and subrogation."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...models.arrays import Floats, Ints
from .dialogue import LEAVE_OUT
from .sums import are_equal, sums_by
from .tables import Table
from .vocabulary import meaning_in, tags_of, words_of

NET_QUESTION = "neither the words nor the amounts prove what is taken off in {}. What is it net of?"
NET_OPTIONS = {
    "reinsurance": "it is the net perspective, beside the gross",
    "recoveries": "salvage and subrogation, so it is used in place of the gross",
    LEAVE_OUT: "something else, or it is not wanted",
}
_FEWEST_CELLS = 5


def names_reinsurance(texts: Iterable[str]) -> bool:
    """As "Net of reinsurance" and "Retained" do. The name of a reinsurer does not."""
    return any(
        "retained" in words_of(text)
        or ("ceded" in tags_of(text) and bool({"gross", "net"} & set(words_of(text).split())))
        for text in texts
    )


def has_net_premium(table: Table) -> bool:
    meanings = (meaning_in([column.name, *table.context]) for column in table.columns)
    return any(each.measure == "premium" and each.side in ("net", "ceded") for each in meanings)


@dataclass(frozen=True)
class NetEvidence:
    is_named: bool
    has_premium: bool
    """Premium has no salvage, so a net premium shows how the files use the word."""
    adds_up: bool | None = None
    """Whether gross is ceded plus net; None without all three."""
    is_a_share: bool = False
    exceeds_gross: bool = False

    def with_amounts(self, gross: Floats, net: Floats, ceded: Floats | None, groups: Ints) -> Self:
        """`groups` are the origins or the claims, in each of which a quota share is fixed."""
        gross, net = (each * (np.sign(each.sum()) or 1) for each in (gross, net))
        adds_up = None
        if ceded is not None:
            adds_up = are_equal(gross, net + ceded * np.sign(ceded.sum()), 6, 0.9)
        totals = sums_by(groups, gross)
        shares = (sums_by(groups, gross - net) / np.where(totals, totals, np.inf))[groups]
        rows = (gross != 0) & (sums_by(groups, (gross != 0) * 1.0) > 2)[groups]
        is_a_share = np.sum(rows & (shares > 0.01)) >= _FEWEST_CELLS and are_equal(
            (gross - net)[rows], (gross * shares)[rows], most=0.01
        )
        exceeds = bool(net.sum() > 1.001 * gross.sum())
        return replace(self, adds_up=adds_up, is_a_share=bool(is_a_share), exceeds_gross=exceeds)

    def of_reinsurance(self) -> str | None:
        """What proves it, if anything does."""
        if self.adds_up:
            return "gross is ceded plus net"
        if self.adds_up is False or self.exceeds_gross:
            return None
        if self.is_named:
            return "the words say so"
        if self.is_a_share:
            return "it is a fixed share of the gross, as under a quota share"
        return "the premium is given net or ceded too" if self.has_premium else None
