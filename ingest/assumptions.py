"""Makes the configuration complete, so that a model needs nothing but its own segment."""

from dataclasses import replace

from ..config import Config
from ..config.doubts import doubts, notes
from .book import Book
from .claim_details import attach_claims
from .patterns import resolve_patterns


def resolve_assumptions(config: Config, book: Book) -> tuple[Config, Book]:
    """Fills in the default models, checks every `where`, and fetches borrowed patterns."""
    config = config.for_segments([*book.segments, *book.blocked_segments])
    book = replace(
        book,
        warnings=(*book.warnings, *doubts(config, book.segments)),
        notes=(*book.notes, *notes(config, book.segments)),
    )
    return resolve_patterns(config, attach_claims(config, book))
