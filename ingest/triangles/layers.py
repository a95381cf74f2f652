"""Puts each claim through the excess of loss programmes, and builds the retained triangles."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...config import InputError
from ...config.lines import Line, lines_of
from ...config.reinsurance import covers_of
from ...models.arrays import Floats, Mask
from ...models.booking.treaties import Programme, programmes
from ...models.calendar import Grid, month_number
from ...models.segment_key import COST_TYPES, SegmentKey
from ...models.text import quote_value
from ...models.triangle import Measure, Segment, Triangle
from ..database import sql
from ..loading import Intake
from .events import require_claims

Histories = Mapping[str, np.ndarray]
"""The columns of `layer_claims.sql`, for one line."""
_NO_LARGE_CLAIMS = "(FROM claim_moves WHERE false)"


def with_layers(
    intake: Intake, segments: list[Segment], reversed_keys: Collection[SegmentKey]
) -> list[Segment]:
    config = intake.config
    if not (segments and any(each.kind == "excess_of_loss" for each in config.reinsurance)):
        return segments
    needs = [
        (line, programmes(covers, config.calendar, line.grid.origins))
        for line in lines_of(segments)
        # A line with ceded or net data can have no treaty, and the configuration's checks say so.
        if all(segment.perspective == "gross" for segment in line.segments)
        for covers in [covers_of(config.reinsurance, line.key, line.grid)]
    ]
    needs = [(line, own) for line, own in needs if own]
    numbers = {key: number for number, key in enumerate(intake.segment_keys())}
    rows = [
        (
            numbers[each.key],
            n,
            each.cost,
            each.key.sign * (-1 if each.key in reversed_keys else 1),
            least,
        )
        for n, (line, own) in enumerate(needs)
        for least in [min(p.least_claim(_years(line.grid)) for p in own.values())]
        for each in _subject_segments(intake, line, own.values(), numbers)
    ]
    number, text = pa.int32(), pa.string()
    columns = {"segment": number, "line_number": number, "part": text, "sign": number}
    intake.database.put("layer_segments", rows, **columns, least_claim=pa.float64())
    _require_shared_numbers(intake, [line for line, _ in needs])
    large_shares = "large_shares" if config.large_losses else _NO_LARGE_CLAIMS
    query = sql(__file__, "layer_claims").format(large_shares=large_shares)
    table = intake.database.query(query).to_arrow_table()
    claims = {name: table[name].to_numpy() for name in table.column_names}
    layers: dict[SegmentKey, dict[str, Segment]] = {}
    for n, (line, own) in enumerate(needs):
        span = slice(*np.searchsorted(claims["line_number"], [n, n + 1]))
        histories = {name: values[span] for name, values in claims.items()}
        costs = {cost for programme in own.values() for cost in programme.costs}
        for segment in (each for each in line.segments if each.cost in costs):
            is_own = np.ones(len(histories["segment"]), bool)
            if segment.cost == "loss":
                home = segment.key if segment.event_date else line.key
                is_own = histories["segment"] == numbers[home]
            layers[segment.key] = {
                name: _retained(segment, programme, {c: v[is_own] for c, v in histories.items()})
                for name, programme in own.items()
            }
    return [replace(each, layers=layers.get(each.key, {})) for each in segments]


def _require_shared_numbers(intake: Intake, lines: Sequence[Line]) -> None:
    """An expense or a recovery reaches a layer only with the loss of its own claim."""
    if not intake.database.rows("FROM layer_segments WHERE part != 'loss' LIMIT 1"):
        return
    for number, cost, claim in intake.database.rows(sql(__file__, "unmatched_costs")):
        raise InputError(
            f"{intake.config.file}, [[reinsurance]]: a layer on {lines[number].key} applies to "
            f"{cost}, but no {cost} has the claim number of a loss (the first is "
            f"{quote_value(claim)}). Number the claims alike in both."
        )


def _subject_segments(
    intake: Intake, line: Line, own: Collection[Programme], numbers: Mapping[SegmentKey, int]
) -> list[Segment]:
    """The segments whose claims enter a layer. Each must have the whole history of every claim."""
    layers = [c for programme in own for c in programme.covers if c.kind == "excess_of_loss"]
    costs = {cost for programme in own for cost in programme.costs}
    segments = [each for each in line.segments if each.cost in costs]
    place = f"{intake.config.file}, [[reinsurance]] number {layers[0].number}"
    require_claims(intake, [numbers[each.key] for each in segments], place)
    with_paid = [numbers[each.key] for each in segments if "paid" in each.triangles]
    for loaded in intake.of_kind("snapshots"):
        query = f"FROM {loaded.table} WHERE list_contains($segments::INTEGER[], segment) LIMIT 1"
        if loaded.source.measures == ("incurred",) and intake.database.rows(
            query, segments=with_paid
        ):
            raise InputError(
                f"{place}: {loaded.title} has incurred alone, and the payments come from another "
                'source, so the size of a claim is not clear. Map "case" in place of "incurred".'
            )
    covered = np.any([cover.origins for cover in layers], axis=0)
    for segment in segments:
        unknown = np.any([t.present & np.isnan(t.latest) for t in _money(segment).values()], axis=0)
        if (missing := unknown & covered[line.grid.rows_of(segment.grid.origins)]).any():
            raise InputError(
                f"{place}: the claims of {segment.key} have no amounts to date in "
                f"{segment.grid.name_origins(missing)}. Load their whole history, or set "
                '"from_origin".'
            )
    return segments


def _money(segment: Segment) -> dict[Measure, Triangle]:
    return {m: each for m, each in segment.triangles.items() if m in ("paid", "case", "incurred")}


def _years(grid: Grid) -> Floats:
    return np.array([grid.calendar.year_of(origin) for origin in grid.origins], float)


def _retained(segment: Segment, programme: Programme, claims: Histories) -> Segment:
    grid = segment.grid
    rows = (claims["origin_month"] - month_number(grid.first_origin)) // grid.calendar.origin_months
    claims = {name: values[rows >= 0] for name, values in claims.items()}
    rows = rows[rows >= 0]
    years = _years(grid)[rows]
    cells = rows, claims["period"] + grid.latest_lags[rows] - 1

    def taken(measure: str, chosen: Mask) -> Floats:
        """The layers' increments."""
        to_date = _excess(segment, programme, claims, measure, years)
        moves = to_date - np.where(claims["is_first"], 0.0, np.roll(to_date, 1))
        amounts = np.zeros(grid.shape)
        np.add.at(amounts, cells, moves * chosen)
        return amounts

    everything = np.ones(len(rows), bool)
    steps = {
        m: np.stack([taken(m, c) for c in (everything, claims["early"])])
        for m in ("paid", "incurred")
    }
    steps["case"] = steps["incurred"] - steps["paid"]
    triangles: dict[Measure, Triangle] = {}
    for measure, gross in _money(segment).items():
        whole, early = steps[measure]
        cumulative = gross.cumulative - np.cumsum(whole, axis=1)
        # Where the earlier amounts of claims are not known, neither is their place in a layer.
        incremental = np.where(np.isnan(cumulative), np.nan, gross.incremental - whole)
        part = (
            None if gross.like_for_like is None else gross.like_for_like - np.cumsum(early, axis=1)
        )
        triangles[measure] = Triangle(grid, cumulative, incremental, like_for_like=part)
    return segment.with_amounts_of(triangles)


def _excess(
    segment: Segment, programme: Programme, claims: Histories, measure: str, years: Floats
) -> Floats:
    """A line keeps the cession on its own part of a claim. Its large losses have the rest."""
    amounts = np.array([claims[f"{measure}_{cost}"] for cost in COST_TYPES])
    if segment.cost != "loss":
        return segment.key.sign * programme.excess(amounts, years)[COST_TYPES.index(segment.cost)]
    own = amounts.copy()
    own[0] -= claims[f"{measure}_large"]
    if segment.parent and not segment.event_date:
        return programme.excess(amounts, years)[0] - programme.excess(own, years)[0]
    return programme.excess(own, years)[0]
