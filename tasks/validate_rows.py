"""Stage 2: the rows are checked, and those that must not be used are set aside."""

from ..expectations.validator import Validator
from ..expectations.verdicts import summary
from . import log_findings, task


@task("Validating rows")
def validate_rows(validator: Validator) -> None:
    try:
        validator.check_rows()
    finally:
        log_findings(summary(validator.verdicts, "failed"))
