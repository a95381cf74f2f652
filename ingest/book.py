"""What ingestion and validation hand to the models."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..models.triangle import Segment


@dataclass(frozen=True)
class Book:
    """Validated triangles, and the account of how they came from the sources."""

    segments: tuple[Segment, ...]
    """In order of portfolio and line."""
    validation: pa.Table
    inputs: tuple[dict[str, Any], ...]
    """Each file and query, for the manifest."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    attachments: Path | None
    """A folder with the findings, the flagged rows and Data Docs."""
    claims: Path | None = None
    """A Parquet file with a row a claim, where the sources have single claims."""
    blocked: Mapping[str, str] = field(default_factory=dict)
    """The portfolios that validation set aside, each with the reason."""
    blocked_segments: tuple[Segment, ...] = ()
    """Theirs, which only serve to check that the configuration names real segments."""
