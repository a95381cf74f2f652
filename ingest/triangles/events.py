"""Finds the claims of each named event."""

from ...config import InputError
from ...config.events import Event
from ...models.options import suggest
from ...models.text import normalize_label, quote_value
from ..loading import Intake
from ..parsing.rows import attribute_names


def find_event_claims(intake: Intake, claims: str) -> None:
    """Fills the table `event_claims` from SQL for every claim. A claim has one event at most."""
    config, database, keys = intake.config, intake.database, intake.labels.segment_keys()
    database.run(
        "CREATE OR REPLACE TEMP TABLE event_claims "
        "(segment INTEGER, claim VARCHAR, event_segment INTEGER)"
    )
    for number, event in enumerate(config.events, start=1):
        place = f"{config.file}, [[events]] number {number}"
        segments = [n for n, key in enumerate(keys) if event.applies_to(key)]
        require_claims(intake, [n for n in segments if keys[n].is_gross_loss], place)
        test, values = _membership(intake, event, place)
        offset = len(keys) * (number + bool(config.large_losses))
        database.run(
            f"INSERT INTO event_claims SELECT DISTINCT segment, claim, segment + $offset "
            f"FROM ({claims}) ANTI JOIN event_claims USING (segment, claim) "
            f"WHERE list_contains($segments::INTEGER[], segment) AND {test}",
            offset=offset,
            segments=segments,
            **values,
        )


def _membership(intake: Intake, event: Event, place: str) -> tuple[str, dict[str, object]]:
    """SQL for a claim that belongs to the event, and its values."""
    first, last = event.days
    tests, values = ["origin BETWEEN $first AND $last"], dict[str, object](first=first, last=last)
    known = attribute_names(intake.config)
    wanted = {"claim": event.claims} if event.claims else {}
    for name, texts in event.attributes.items():
        if normalize_label(name) not in (names := list(map(normalize_label, known))):
            remedy = suggest(name, known) if known else 'List it under a source\'s "attributes".'
            raise InputError(f"{place}: no source has the attribute {quote_value(name)}. {remedy}")
        wanted[f"attribute{names.index(normalize_label(name))}"] = texts
    for column, texts in wanted.items():
        listed = f"list_transform(${column}::VARCHAR[], lambda x: folded(x))"
        tests.append(f"list_contains({listed}, folded({column}))")
        values[column] = list(texts)
    return " AND ".join(tests), values


def require_claims(intake: Intake, segments: list[int], place: str) -> None:
    """All the amounts of these segments must come from single claims."""
    for loaded in intake.sources:
        if loaded.source.measures and not loaded.source.has_claims:
            for (segment,) in intake.database.rows(
                f"SELECT min(segment) FROM {loaded.table} WHERE row_status = 'used' AND "
                "list_contains($segments::INTEGER[], segment) HAVING count(*) > 0",
                segments=segments,
            ):
                raise InputError(
                    f"{place}: it needs single claims, and {loaded.title} has none for "
                    f'{intake.segment_keys()[segment]}. Map its "claim" column, or leave that line '
                    'out with "where".'
                )
