"""The suites of rows, triangles and reconciliation.

Great Expectations cannot query DuckDB, and is slow on millions of rows. So DuckDB counts the
faults, and each suite judges those counts: a frame with a row a finding and a column a check.
"""

from collections.abc import Sequence

from ..config.checks import CHECKS, Level
from ..config.validation import Validation
from ..ingest.observation import Observation
from .context import Suites, exception_of, gx_expectations
from .verdicts import Verdict, status_of

GX_SEVERITY = {"error": "critical", "warning": "warning", "ignore": "info"}


def judge(
    suites: Suites, level: Level, observations: Sequence[Observation], validation: Validation
) -> list[Verdict]:
    """A verdict for each observation, and one for each check that found nothing."""
    import pandas as pd

    names = [name for name, check in CHECKS.items() if check.level == level]
    found = sorted(
        (seen for seen in observations if seen.check in names),
        key=lambda seen: (names.index(seen.check), seen.portfolio or "", seen.line or ""),
    )
    # The last row is all zeros, so that no expectation passes for want of values.
    excess = {
        name: [max(seen.value - seen.limit, 0.0) * (seen.check == name) for seen in found] + [0.0]
        for name in names
    }
    expectations = [
        gx_expectations().ExpectColumnValuesToBeBetween(
            column=name,
            max_value=0,
            description=f"Nothing has {CHECKS[name].finds}.",
            notes=[_as_markdown(seen.message) for seen in found if seen.check == name][:20] or None,
            severity=GX_SEVERITY[validation.severity_of(name)],
        )
        for name in names
    ]
    verdicts = []
    for name, result in zip(
        names, suites.run(level, pd.DataFrame(excess), expectations), strict=True
    ):
        if error := exception_of(result):
            raise RuntimeError(f"Great Expectations could not judge {name}: {error}")
        failing, severity = (
            set(result.result["unexpected_index_list"]),
            validation.severity_of(name),
        )
        own = [
            Verdict(
                level,
                name,
                severity,
                "quarantined" if seen.quarantined else status_of(row not in failing, severity),
                float(seen.value),
                float(seen.limit),
                seen.message,
                seen.source,
                seen.portfolio,
                seen.line,
            )
            for row, seen in enumerate(found)
            if seen.check == name
        ]
        verdicts += own or [
            Verdict(level, name, severity, status_of(result.success, severity), 0, 0)
        ]
    return verdicts


def _as_markdown(text: str) -> str:
    """Data Docs render notes as Markdown, and a message holds users' text."""
    return "".join(c if c.isalnum() or c in " ,.:" else f"&#{ord(c)};" for c in text)
