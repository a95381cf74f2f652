"""What the checks of a published run's results found."""

from typing import Any

import pyarrow.compute as pc

from .run import Run


def result_findings(run: Run) -> list[dict[str, Any]]:
    """Their rows of `validation`, with the largest amount at stake first."""
    table = run.arrow("validation") if "validation" in run.tables else None
    if table is None or "level" not in table.column_names:
        return []
    found = table.filter((pc.field("level") == "results") & (pc.field("status") == "warning"))
    return found.sort_by([("observed", "descending")]).to_pylist()
