"""Ten million transactions from CSV to validated triangles, beside a bare DuckDB query."""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
from measuring import in_fresh_process, peak_megabytes, verdict

SIZES = (1_000_000, 10_000_000)
GENERATE = """
COPY (
    SELECT
        'Portfolio ' || (k % 2) AS portfolio, 'Line ' || (k // 2 % 5) AS line, 'C' || k AS claim,
        accident, accident + 10 AS reported, accident + 900 AS closed,
        accident + 10 + (hash(i) % 800)::INTEGER AS day,
        (hash(i, 1) % 1000000 / 100)::DECIMAL(12, 2) AS paid,
        (hash(i, 2) % 1000000 / 100 - 4000)::DECIMAL(12, 2) AS case_change
    FROM (
        SELECT i, i // 8 AS k, DATE '2015-01-01' + (hash(i // 8) % 3650)::INTEGER AS accident
        FROM range($rows) AS numbers(i)
    )
) TO $path
"""
BARE = """
SELECT portfolio, line, year(accident), year(day), sum(paid), sum(case_change)
FROM read_csv($path) WHERE day <= DATE '2024-12-31' GROUP BY ALL
"""
CONFIG = """
valuation_date = 2024-12-31
[[sources]]
kind = "transactions"
path = "claims.csv"
[sources.columns]
portfolio = "portfolio"
line = "line"
claim = "claim"
origin = "accident"
reported = "reported"
closed = "closed"
date = "day"
paid = "paid"
case_change = "case_change"
"""


def connect() -> duckdb.DuckDBPyConnection:
    return duckdb.connect().execute("SET enable_progress_bar = false")


def generate(folder: Path, rows: int) -> None:
    connect().execute(GENERATE, {"rows": rows, "path": str(folder / "claims.csv")})
    (folder / "ultimo.toml").write_text(CONFIG, encoding="utf-8")


def bare(folder: Path) -> tuple[float, float]:
    connection = connect()
    connection.execute("SELECT $warm", {"warm": 1})  # Binding imports pandas, which is not timed.
    start = time.process_time()
    cells = connection.execute(BARE, {"path": str(folder / "claims.csv")}).fetchall()
    return time.process_time() - start, sum(cell[4] for cell in cells)


def ours(folder: Path) -> tuple[float, float, float, float]:
    """CPU time, the part of it that imports Great Expectations, peak memory, and the total paid."""
    from ultimo.config import load_config
    from ultimo.expectations.context import gx_expectations
    from ultimo.flows.execution.direct import DirectRunner
    from ultimo.flows.pipeline import ingest

    with TemporaryDirectory() as workspace:
        start = time.process_time()
        gx_expectations()
        importing = time.process_time() - start
        book = ingest(load_config(folder), DirectRunner(), Path(workspace), claims=False)
        seconds = time.process_time() - start
    paid = sum(segment.triangles["paid"].latest.sum() for segment in book.segments)
    return seconds, importing, peak_megabytes(), float(paid)


def main() -> int:
    work, met = [], []
    for rows in SIZES:
        with TemporaryDirectory() as name:
            folder = Path(name)
            in_fresh_process(generate, folder, rows)
            size = (folder / "claims.csv").stat().st_size / 1e6
            # The two sides take turns, so that a busy machine slows both.
            pairs = [[in_fresh_process(side, folder) for side in (bare, ours)] for _ in range(3)]
        floor, expected = sorted(pair[0] for pair in pairs)[1]
        seconds, importing, memory, paid = sorted(pair[1] for pair in pairs)[1]
        print(
            f"{rows:>10,} rows, {size:3.0f} MB: {seconds:4.1f} s ({importing:.1f} s to import "
            f"Great Expectations), {memory:4.0f} MB; bare DuckDB {floor:.1f} s"
        )
        work.append(seconds - importing)
        met.append(verdict(f"both find {paid:,.2f} paid", abs(paid / expected - 1) < 1e-11))
    ratio, growth = seconds / floor, work[1] / work[0]
    met.append(verdict(f"{memory:.0f} MB (target 2,000)", memory < 2000))
    claim = f"{ratio:.1f} times the CPU of the bare query (target 6); {work[1] / floor:.1f}"
    met.append(verdict(f"{claim} without the import", ratio <= 6))
    claim = f"ten times the rows take {growth:.1f} times as long, without the import (target 10)"
    met.append(verdict(claim, growth <= 10))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
