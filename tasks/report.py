"""Stage 10: the report is written from the published run."""

import logging

from ..storage import Run
from . import task

logger = logging.getLogger("ultimo")


@task("Writing the report")
def report_on(run: Run) -> None:
    """The run is published by now, so a failure here must not pass for a run that failed."""
    from ..reports.page import write_report

    try:
        write_report(run)
    except Exception as error:
        logger.warning("Run %s is published, but its report is not written: %r", run.id, error)
