"""Stage 4: the triangles are checked, and reconciled with the sources and the ledger."""

from ..expectations.validator import Validator
from ..expectations.verdicts import summary
from ..ingest.book import Book
from ..ingest.triangles.building import Triangles
from . import log_findings, task


@task("Validating triangles")
def validate_triangles(validator: Validator, triangles: Triangles) -> Book:
    earlier = len(validator.verdicts)
    try:
        book = validator.check_triangles(triangles)
    finally:
        log_findings(summary(validator.verdicts[earlier:], "failed"))
    log_findings(f"Portfolio {name} is left out: {why}" for name, why in book.blocked.items())
    return book
