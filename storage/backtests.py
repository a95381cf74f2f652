"""The tables of a back-test. They have a store of their own, apart from the history of closes."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from ..config import Config
from ..models.backtest.league import league_table
from ..models.backtest.trials import Scored
from ..models.segment_key import LABELS

REPORT = "report.html"
_TEXT, _NUMBER, _COUNT = pa.string(), pa.float64(), pa.int64()
_ENTRANT = dict.fromkeys(("measure", "model", "error"), _TEXT)
OUTCOMES = pa.schema(
    {
        **dict.fromkeys(LABELS, _TEXT),
        "as_at": pa.date32(),
        **_ENTRANT,
        "horizon": _TEXT,
        "periods": _COUNT,
        "status": _TEXT,
        **dict.fromkeys(("forecast", "actual", "p5", "p95", "percentile", "crps"), _NUMBER),
        "inside": pa.bool_(),
        "distribution": _TEXT,
        "reason": _TEXT,
    }
)
SCORES = pa.schema(
    {
        **dict.fromkeys(("line", "perspective", "cost"), _TEXT),
        **_ENTRANT,
        **dict.fromkeys(("rank", "forecasts", "refused"), _COUNT),
        **dict.fromkeys(("wins", "median_error", "median_bias", "total_bias"), _NUMBER),
        **dict.fromkeys(("inside", "below", "above", "ks", "ks_critical", "crps"), _NUMBER),
    }
)


def store_of(config: Config) -> Path:
    return config.store_path / "backtests"


def outcome_table(rows: Sequence[Scored]) -> pa.Table:
    return pa.Table.from_pylist([vars(row) | row.key.columns for row in rows], OUTCOMES)


def score_table(rows: Sequence[Scored]) -> pa.Table:
    return pa.Table.from_pylist(league_table(rows), SCORES)
