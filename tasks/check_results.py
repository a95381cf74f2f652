"""Stage 9: the selected reserves are checked as a reviewing actuary would check them."""

from ..expectations.validator import Validator
from ..expectations.verdicts import summary
from ..ingest.book import Book
from ..storage.close_draft import CloseDraft
from . import log_findings, task


@task("Checking results")
def check_results(validator: Validator, book: Book, draft: CloseDraft) -> Book:
    earlier = len(validator.verdicts)
    try:
        return validator.check_results(book, draft.doubts)
    finally:
        log_findings(summary(validator.verdicts[earlier:], "failed"))
