"""Closes books of ready-made triangles, which spares tests the loading and validation."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
from samples import incremental

from ultimo.config import Config
from ultimo.flows.execution.direct import DirectRunner
from ultimo.flows.pipeline import close_book
from ultimo.ingest.book import Book
from ultimo.models import Segment

SOURCE = {"kind": "transactions", "path": "-", "columns": {"origin": "a", "date": "b", "paid": "c"}}


def segment(rows, year, line="Motor", portfolio="A", incurred=None, first_origin=2001, **options):
    """Incremental rows as they stood at the end of `year`, or on a date."""
    day = date(year, 12, 31) if isinstance(year, int) else year
    whole = incremental(rows, first_origin, valuation_date=day, **{**options, "premium": None})
    premium = options.pop("premium", None)
    options["premium"] = None if premium is None else premium[: whole.grid.n_origins]
    triangles = {
        measure: incremental(values, first_origin, valuation_date=day, **options)
        for measure, values in (("paid", rows), ("incurred", incurred))
        if values is not None
    }
    return Segment(triangles, portfolio=portfolio, line=line)


def square(seed, size=7, noise=0.15):
    """Paid increments that tail off, for every origin and lag."""
    random = np.random.default_rng(seed)
    means = np.outer(random.uniform(800, 1200, size), 0.6 ** np.arange(size))
    return means * random.lognormal(0, noise, means.shape)


def close(store, segments, **settings):
    grid = segments[0].grid
    config = Config.model_validate(
        {
            "valuation_date": grid.valuation_date,
            "calendar": grid.calendar,
            "store": str(store),
            "sources": [SOURCE],
            "models": [{"method": "mack"}],
            "workers": 1,
            **settings,
        }
    )
    segments = sorted(segments, key=lambda each: each.key)
    book = Book(tuple(segments), pa.table({"check": ["none"]}), (), (), (), None, None)
    with TemporaryDirectory() as folder:
        return close_book(book, config, DirectRunner(), Path(folder))


def aggregate(run, level, table="aggregates"):
    """The rows of a level, as dictionaries."""
    return [row for row in run.arrow(table).to_pylist() if row["level"] == level]
