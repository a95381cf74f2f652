"""The built-in checks: what each finds, its default severity, and its remedy."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["rows", "triangles", "reconciliation", "results"]
Severity = Literal["error", "warning", "ignore"]


@dataclass(frozen=True)
class Check:
    level: Level
    severity: Severity
    finds: str
    remedy: str

    def finds_by(self, event: str) -> str:
        """`finds`, where origins go by the date of the accident, the inception or the report."""
        if event == "report":
            for accident, report in _BY_REPORT.items():
                if accident in self.finds:
                    return self.finds.replace(accident, report)
        return self.finds.replace("accident", event)


_BY_REPORT = {
    "a report before the accident": "a report before the origin date",
    "the report or the accident": "the report",
}

_CORRECT = "Correct the source, or set such rows aside with [validation.quarantine]."
_DEFECT = "This is a defect in Ultimo: please report it."

CHECKS: dict[str, Check] = {
    "missing_keys": Check("rows", "error", "a blank date, lag, label or claim number", _CORRECT),
    "unreadable_values": Check(
        "rows",
        "error",
        "a value that cannot be read",
        'Correct it, list it under "missing" if it means a blank, or set such rows aside with '
        "[validation.quarantine].",
    ),
    "placeholder_dates": Check("rows", "error", "a placeholder or mistyped date", _CORRECT),
    "beyond_limits": Check(
        "rows",
        "error",
        "an origin too long before the valuation date",
        'Correct the date, leave the row out with "exclude", or use a coarser [calendar].',
    ),
    "payment_before_accident": Check("rows", "error", "a date before the accident", _CORRECT),
    "report_before_accident": Check("rows", "error", "a report before the accident", _CORRECT),
    "closed_before_reported": Check(
        "rows", "warning", "a closing before the report or the accident", "Check the dates."
    ),
    "conflicting_accident_dates": Check(
        "rows",
        "error",
        "a claim that has two accident dates",
        'Give each claim one date, or set conflicting_accident_dates = "warning" under '
        "[validation.severity] to leave each movement where it is dated.",
    ),
    "duplicate_rows": Check(
        "rows", "warning", "the same content as an earlier row", "Remove them if they are copies."
    ),
    "repeated_cells": Check(
        "rows",
        "error",
        "a cumulative amount that another row also gives",
        'Remove the repeats, map the column that tells them apart, or choose with "where". If they '
        'are parts of one amount, name that column in "add_over".',
    ),
    "rows_added": Check(
        "rows",
        "warning",
        "the same cell or origin as another row",
        "They are added up: check that none is a copy. If they are parts, name the column in "
        '"add_over"; if they are diagonals, use kind = "cells".',
    ),
    "blank_amounts": Check("rows", "warning", "a blank amount", "A blank adds nothing."),
    "short_rows": Check(
        "rows", "warning", "fewer cells than the header", "Check that the file is complete."
    ),
    "between_diagonals": Check(
        "rows",
        "warning",
        "a date or age between two diagonals",
        "They are left out. A finer development in [calendar] would use them.",
    ),
    "quarantined_rows": Check(
        "rows",
        "error",
        "too large a share of rows quarantined",
        'Correct the source, or raise "rows" under [validation.quarantine].',
    ),
    "quarantined_money": Check(
        "rows",
        "error",
        "too large a share of money quarantined",
        'Correct the source, or raise "money" under [validation.quarantine].',
    ),
    "no_rows": Check(
        "rows",
        "warning",
        "a source of which no row is used",
        "Check the source, its filters and the valuation date.",
    ),
    "assumed_formats": Check(
        "rows", "warning", "a format that the data do not prove", "Check that this is intended."
    ),
    "lags_do_not_fit": Check(
        "rows",
        "error",
        "lags that are shorter than the calendar's development periods",
        "With that, the filled cells end on one diagonal.",
    ),
    "filled_future_cells": Check(
        "rows",
        "warning",
        "amounts in a matrix after the valuation date",
        "Unless this is an earlier valuation, check its date and [calendar].",
    ),
    "doubtful_basis": Check(
        "rows",
        "warning",
        "amounts that do not move as their basis says",
        'Check "kind" and "basis". Each measure can have its own, as in basis = { paid = '
        '"incremental", case = "cumulative" }.',
    ),
    "zero_history": Check(
        "rows",
        "warning",
        "early diagonals that are all zero",
        'If they are not available, list what stands for that: missing = ["-"] or ["0"].',
    ),
    "overlapping_sources": Check(
        "triangles",
        "error",
        "two sources for the same amounts",
        'Separate them with "where" or "exclude", or give them different portfolios. To add up '
        'sources of one basis, set overlapping_sources = "warning" under [validation.severity].',
    ),
    "sources_added": Check(
        "triangles",
        "warning",
        "transactions of two sources added in one cell",
        "Check that they hold different movements.",
    ),
    "inconsistent_measures": Check(
        "triangles",
        "error",
        "incurred that is not paid plus case, or open that is not reported less closed",
        "Map only two of the three, and the third follows.",
    ),
    "missing_diagonal": Check(
        "triangles",
        "error",
        "latest amounts that lie between two diagonals",
        "Give the cumulative amounts at that date, value at a date that the source shows, or "
        'leave the segment out with "exclude" and close it separately. If the latest diagonal is '
        'labelled by whole periods but stops at that date, set "cut_at".',
    ),
    "gaps": Check("triangles", "warning", "unknown cells", "Models use the cells around them."),
    "absent_cells": Check(
        "triangles", "warning", "incremental cells with no row", "They count as zero."
    ),
    "missing_origins": Check(
        "triangles", "warning", "origins of which nothing is known", "They get no reserve."
    ),
    "negative_cumulatives": Check(
        "triangles", "warning", "negative cumulative amounts", "They are kept as they are."
    ),
    "negative_increments": Check(
        "triangles", "warning", "negative paid increments", "They are kept as they are."
    ),
    "incurred_below_paid": Check(
        "triangles",
        "warning",
        "incurred that is under half of paid",
        "Check that both are in the same units, and that incurred is not the case reserves alone.",
    ),
    "closed_above_reported": Check(
        "triangles", "warning", "more claims closed than reported", "Check the counts."
    ),
    "empty_latest_diagonal": Check(
        "triangles",
        "warning",
        "an empty latest diagonal",
        "Check that the data reach the valuation date.",
    ),
    "outlying_latest_diagonal": Check(
        "triangles",
        "warning",
        "a latest diagonal far from the earlier ones",
        "Check for a partial extract, a double load or a change of units.",
    ),
    "unusable_premium": Check(
        "triangles",
        "warning",
        "premium or exposure that is missing, zero or negative",
        "Methods that need it may refuse.",
    ),
    "varying_premium": Check(
        "triangles",
        "warning",
        "premium or exposure that differs between an origin's rows",
        "The latest that is not zero is used.",
    ),
    "whole_period_premium": Check(
        "triangles",
        "error",
        "a running origin's premium or exposure that does not look as its source declares",
        'Set "whole_period = true" on the source if the figure is for the whole origin, and '
        "remove that key if it is earned to this date. If the source is right as it is, lower "
        "this check's severity.",
    ),
    "late_premium": Check(
        "triangles",
        "warning",
        "premium or exposure that lacks a recent month or quarter",
        "Add the missing periods, with an estimate if need be. A line that has just stopped "
        "needs nothing.",
    ),
    "premium_as_ultimate": Check(
        "triangles",
        "warning",
        "premium of underwriting years that is taken as ultimate",
        "If more is yet to be booked, reserves based on premium are too low: give the premium by "
        "lag, age or booking date.",
    ),
    "premium_development": Check(
        "triangles",
        "warning",
        "premium whose development rests on an assumption",
        "Check the ultimate premium in the table `exposure`.",
    ),
    "even_writing": Check(
        "triangles",
        "warning",
        "underwriting years whose policies are taken to incept evenly",
        "Premium by month or day of inception would show when they do.",
    ),
    "unreported_claims": Check(
        "triangles",
        "warning",
        "a reserve that leaves out the claims not yet reported",
        "That is right for claims-made cover. For any other, add a reserve for those claims.",
    ),
    "partial_origin_share": Check(
        "triangles",
        "warning",
        "a running origin of which the share that has occurred is assumed",
        "Claims dated within their origins show that share, and finer origins do not need it.",
    ),
    "interpolated_history": Check(
        "triangles",
        "warning",
        "a history that exists only at period ends",
        "Earlier diagonals at today's ages, or dated transactions, would need no curve.",
    ),
    "uneven_origins": Check(
        "triangles",
        "warning",
        "origins in which the volume started, stopped or stepped",
        "Use finer origins, or a method based on premium with those origins excluded.",
    ),
    "picks_by_lag": Check(
        "triangles",
        "warning",
        "picks by lag at a date on which the lags have other ages",
        "Give them by age, which holds at any date.",
    ),
    "undated_override": Check(
        "triangles",
        "warning",
        "an undated override on an origin that still moves",
        'Give it a "valuation_date". For an origin that has ended, you can set "ultimate" instead.',
    ),
    "unmatched_exposure": Check(
        "triangles",
        "warning",
        "premium or exposure but no claims data",
        "It is not used: check the labels.",
    ),
    "total_segments": Check(
        "triangles",
        "warning",
        "a label that reads as a total",
        'If it repeats the other segments, leave it out with "exclude".',
    ),
    "similar_labels": Check(
        "triangles",
        "warning",
        "labels that differ from another segment's only in punctuation",
        'If they are one segment, join them with "regroup".',
    ),
    "vanished_claims": Check(
        "triangles",
        "warning",
        "claims that drop out of the loss runs",
        'The source\'s "vanished" decides what happens to their payments.',
    ),
    "moved_claims": Check(
        "triangles",
        "warning",
        "claims that change segment or origin between loss runs",
        "Their amounts move with them on that date.",
    ),
    "rows_reconcile": Check("reconciliation", "error", "rows not accounted for", _DEFECT),
    "money_reconciles": Check("reconciliation", "error", "money not accounted for", _DEFECT),
    "triangles_reconcile": Check(
        "reconciliation", "error", "amounts used that are not in the triangles", _DEFECT
    ),
    "totals_rows": Check(
        "reconciliation",
        "warning",
        "a totals row that is not the sum of the rows",
        "Check that the file is complete.",
    ),
    "control_totals": Check(
        "reconciliation",
        "error",
        "a difference from a control total",
        'Find the difference, or widen its "tolerance".',
    ),
    "restated_history": Check(
        "reconciliation",
        "warning",
        "history that differs from the previous published run",
        "Check that the restatement is intended.",
    ),
    "negative_reserve": Check(
        "results",
        "warning",
        "a negative reserve",
        "Check the factors and the a priori, or select another model.",
    ),
    "reserve_below_case": Check(
        "results",
        "warning",
        "a reserve far under the case reserves",
        "Select a model of incurred, or add a tail, unless the case reserves are redundant.",
    ),
    "still_developing": Check(
        "results",
        "warning",
        "development that is still running at the last lag, with no tail",
        "Give the selected model a `tail`, or a longer `pattern`.",
    ),
    "no_history": Check(
        "results",
        "warning",
        "a reserve with almost no history behind it",
        "Borrow a `pattern` from a similar line or a benchmark.",
    ),
    "late_link_dominates": Check(
        "results",
        "warning",
        "a late link that makes much of the reserve",
        "If it is one claim, exclude that link in a factor method, or split off large losses.",
    ),
    "origin_without_reserve": Check(
        "results",
        "warning",
        "an origin with no reserve because it has no claims yet",
        "Give premium or exposure, and select a method based on it; or override the origin.",
    ),
    "outside_other_models": Check(
        "results",
        "warning",
        "a selection far outside all the other models",
        "Review the selected model, its tail and any override.",
    ),
    "implausible_loss_ratio": Check(
        "results",
        "warning",
        "an implausible loss ratio",
        "Check the units of the premium, and select a method based on premium for young origins.",
    ),
    "prior_far_from_experience": Check(
        "results",
        "warning",
        "an a priori loss ratio far from that of the developed origins",
        "Check `loss_ratio`, and that it is for this segment's claims and premium.",
    ),
    "jump_since_previous": Check(
        "results",
        "warning",
        "a jump in earlier origins since the previous close",
        "See its cause with `ultimo show changes`.",
    ),
    "tail_dominates_error": Check(
        "results",
        "warning",
        "a standard error that comes mostly from the tail",
        "Give the tail a `sigma` and an `se`.",
    ),
    "ceded_above_gross": Check(
        "results",
        "warning",
        "a ceded amount above the gross",
        "Check the perspectives and units of the sources, and select gross and ceded alike.",
    ),
    "net_above_gross": Check(
        "results",
        "warning",
        "a net amount above the gross",
        "Check the perspectives and units of the sources, and select gross and net alike.",
    ),
    "ceded_below_case": Check(
        "results",
        "warning",
        "a ceded reserve far under the ceded case reserves",
        "The gross reserve does not hold those claims. Select a model of incurred, or override.",
    ),
    "perspectives_disagree": Check(
        "results",
        "warning",
        "gross data that are not ceded plus net",
        "Ceded is booked as gross less net. Correct the sources, or load only two of the three.",
    ),
    "errors_differ": Check(
        "results",
        "warning",
        "analytic and simulated errors that are far apart",
        "Look for zeros and outlying cells, and prefer the larger error.",
    ),
}
