"""The expectations that a user adds in the configuration."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..config.errors import InputError
from ..config.schema import Config
from ..config.sources import DATES
from ..config.validation import Expectation
from ..ingest.loading import Intake
from ..models.options import suggest
from ..models.segment_key import SegmentKey
from ..models.text import first_few, pluralize, quote_value
from ..models.triangle import Segment
from .context import GX_SEVERITY, Suites, exception_of, gx_expectations
from .controls import choose
from .data_docs import MAX_SHOWN, page_content
from .flagged import FlaggedRow, locate
from .frames import row_columns, row_frame, wide_cell_frame
from .verdicts import Verdict, status_of

if TYPE_CHECKING:
    import pandas as pd

# Great Expectations matches sets and patterns only with text, so these get dates as 2024-12-31.
_ON_TEXT = ("_set", "regex", "strftime", "parseable", "lengths", "divergence")
# The bounds of these are values of the column. Those of the others are counts, lengths or shares.
_BOUNDS_ARE_VALUES = ("column_values_to_be_between", "min_to_be_between", "max_to_be_between")


@dataclass(frozen=True)
class OwnExpectation:
    """One of `[[validation.expectations]]`, with its class from the gallery."""

    settings: Expectation
    check: str
    place: str
    kind: Any
    columns: tuple[str, ...]
    """The columns whose values it tests. An expectation of the whole table has none."""

    @property
    def tests_column_names(self) -> bool:
        return not self.columns and "row_count" not in self.kind.expectation_type

    @property
    def needs_text(self) -> bool:
        return any(word in self.kind.expectation_type for word in _ON_TEXT)

    @property
    def needs_objects(self) -> bool:
        """This one expectation does not recognise the text type of pandas 3."""
        return self.kind.expectation_type.endswith("in_type_list")


def check_own_rows(suites: Suites, intake: Intake) -> tuple[list[Verdict], list[FlaggedRow]]:
    labels = intake.config.labels
    available = [row_columns(intake, loaded) for loaded in intake.sources]
    known = list(dict.fromkeys(name for columns in available for name in columns))
    verdicts = []
    flagged = []
    for group in _groups(intake.config, "rows", known):
        first = group[0]
        segments = choose(intake.labels.segment_keys(), first.settings.where, first.place)
        sources = [
            loaded
            for loaded, columns in zip(intake.sources, available, strict=True)
            if columns.keys() >= set(first.columns)
        ]
        if not sources:
            raise InputError(
                f"{first.place}: no one source has all of its columns. Map them in one."
            )
        names = known if first.tests_column_names else list(dict.fromkeys(labels + first.columns))
        frame, places = row_frame(intake, sources, names, segments)
        for own, result, failing in _run(suites, group, frame):
            intake.database.connection.register("unexpected", places.take(failing.index.to_numpy()))
            intake.database.run(
                "INSERT INTO faults SELECT source, row, $check, $role FROM unexpected",
                check=own.check,
                role=own.columns[0] if own.columns else None,
            )
            rows = locate(intake, [own.check], []) if len(failing) else []
            flagged += rows
            places_shown = [f"{row.file}, {row.unit} {row.line}" for row in rows[:MAX_SHOWN]]
            result.meta = page_content(
                failing.head(len(places_shown)).assign(**{"in": places_shown})
            )
            verdicts.append(_verdict(own, result, rows[0].place if rows else None))
    return _in_order(verdicts), flagged


def check_own_cells(suites: Suites, config: Config, segments: Sequence[Segment]) -> list[Verdict]:
    if all(own.on != "cells" for own in config.validation.expectations):
        return []
    keys = [segment.key for segment in segments]
    cells = wide_cell_frame(segments, config.labels)
    known = list(cells.dropna(axis="columns", how="all"))
    verdicts = []
    for group in _groups(config, "cells", known):
        first = group[0]
        frame = cells
        if first.settings.where:
            chosen = choose(keys, first.settings.where, first.place)
            frame = wide_cell_frame([segments[i] for i in chosen], config.labels)
        names = [*config.labels, "origin", "lag", *first.columns]
        if first.tests_column_names:
            names = known if "column" in first.settings.kwargs else list(frame)
        for own, result, failing in _run(suites, group, frame[list(dict.fromkeys(names))]):
            place = None
            if len(failing):
                cell = frame.loc[failing.index[0]]
                origin = config.calendar.label(cell["origin"].date())
                shown = failing.head(1).astype(str).iloc[0]
                values = ", ".join(f"{name} is {shown[name]}" for name in own.columns)
                place = f"{SegmentKey.of(cell)}, {origin} lag {cell['lag']}: {values}"
            portfolios = frozenset(failing["portfolio"])
            verdicts.append(replace(_verdict(own, result, place), portfolios=portfolios))
    return _in_order(verdicts)


def _in_order(verdicts: list[Verdict]) -> list[Verdict]:
    return sorted(verdicts, key=lambda verdict: int(verdict.check.removeprefix("expectation_")))


def _groups(config: Config, on: str, known: Collection[Any]) -> Iterable[list[OwnExpectation]]:
    """Expectations that need the same frame are run as one suite."""
    groups = defaultdict(list)
    for number, settings in enumerate(config.validation.expectations, 1):
        if settings.on == on:
            place = f"{config.file.name}, [[validation.expectations]] number {number}"
            kind = _gallery_class(settings.type, place)
            whole_table = kind.expectation_type.startswith(("expect_table", "expect_column_to_"))
            columns = () if whole_table else _named_columns(settings, known, place)
            own = OwnExpectation(settings, f"expectation_{number}", place, kind, columns)
            groups[str(settings.where), columns or kind, own.needs_text, own.needs_objects].append(
                own
            )
    return groups.values()


def _gallery_class(name: str, place: str) -> Any:
    kinds = {
        kind.expectation_type: kind
        for title, kind in vars(gx_expectations()).items()
        if title.startswith("Expect")
        and "Query" not in title
        and getattr(kind, "expectation_type", "")
    }
    for kind in kinds.values():
        if name in (kind.expectation_type, kind.__name__):
            return kind
    raise InputError(f"{place}: {quote_value(name)} is not known. {suggest(name, kinds)}")


def _named_columns(own: Expectation, known: Collection[Any], place: str) -> tuple[str, ...]:
    names = [own.kwargs[key] for key in ("column", "column_A", "column_B") if key in own.kwargs]
    listed = own.kwargs.get("column_list", [])
    names += listed if isinstance(listed, list) else [listed]
    for name in names:
        if name not in known:
            hint = suggest(name, known)
            raise InputError(
                f"{place}: the {own.on} have no column {quote_value(str(name))}. {hint}"
            )
    return tuple(dict.fromkeys(names))


def _comparable(value: Any, column: "pd.Series", as_text: bool) -> Any:
    """A value from the configuration in the type of its column, so that the two can be equal."""
    import pandas as pd

    if column.name in DATES:
        try:
            day = pd.Timestamp(str(value)).to_pydatetime()
        except ValueError:
            raise ValueError(f"{quote_value(str(value))} is not a date like 2024-12-31") from None
        return str(day.date()) if as_text else day
    if column.dtype == "str":
        return str(value) if as_text else value
    number = pd.to_numeric(value, errors="coerce") if isinstance(value, str) else None
    return value if pd.isna(number) else float(number)


def _arguments(own: OwnExpectation, frame: "pd.DataFrame") -> dict[str, Any]:
    arguments = {
        "description": own.settings.name,
        **own.settings.kwargs,
        "severity": GX_SEVERITY[own.settings.severity],
    }
    columns = [frame[name] for name in own.columns]
    if not columns:
        return arguments
    if own.kind.expectation_type.endswith(_BOUNDS_ARE_VALUES):
        for key in arguments.keys() & {"min_value", "max_value"}:
            arguments[key] = _comparable(arguments[key], columns[0], as_text=False)
    if isinstance(values := arguments.get("value_set"), list):
        arguments["value_set"] = [_comparable(each, columns[0], as_text=True) for each in values]
    if "value_pairs_set" in arguments:
        arguments["value_pairs_set"] = [
            (_comparable(a, columns[0], as_text=True), _comparable(b, columns[-1], as_text=True))
            for a, b in arguments["value_pairs_set"]
        ]
    return arguments


def _run(
    suites: Suites, group: Sequence[OwnExpectation], frame: "pd.DataFrame"
) -> Iterator[tuple[OwnExpectation, Any, "pd.DataFrame"]]:
    """Each expectation with its result and its unexpected rows."""
    first = group[0]
    for name in first.columns:
        if first.needs_text and name in DATES:
            frame = frame.astype({name: "str"})
        elif first.needs_objects and frame[name].dtype == "str":
            frame = frame.astype({name: "object"})
    expectations = []
    for own in group:
        try:
            expectations.append((own.check, own.kind(**_arguments(own, frame))))
        except (ValueError, TypeError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f'{own.place}: {cause}. Correct its "kwargs".') from None
    results = suites.run(f"{first.settings.on}_{first.check}", frame, expectations)
    for own, (result, failing) in zip(group, results, strict=True):
        if error := exception_of(result):
            cause = " ".join(error.split()).rstrip(".")
            raise InputError(f'{own.place}: it cannot be applied ({cause}). Correct its "kwargs".')
        yield own, result, failing


def _verdict(own: OwnExpectation, result: Any, first: str | None) -> Verdict:
    settings = own.settings
    count = result.result.get("unexpected_count")
    observed = result.result.get("observed_value")
    message = None
    if not result.success:
        title = settings.name or settings.type
        message = f"The {settings.on} do not meet {title}"
        if first:
            message = f"{first}. {pluralize(count, settings.on[:-1])} did not meet {title}"
        elif observed is not None:
            message += f": the value is {str(observed)[:80]}"
        for key, word in (
            ("partial_unexpected_list", "found"),
            ("partial_missing_list", "missing"),
        ):
            if not first and (values := result.result.get(key)):
                message += f"; {word}: {first_few(values)}"
    figure = observed if count is None else count
    return Verdict(
        "rows" if settings.on == "rows" else "triangles",
        own.check,
        settings.severity,
        status_of(result.success, settings.severity),
        float(figure) if isinstance(figure, int | float) and math.isfinite(figure) else None,
        None,
        message,
    )
