"""The versioned Parquet store: runs, their tables, approvals, the cache and views."""

from .run import Run
from .store import Store

__all__ = ["Run", "Store"]
