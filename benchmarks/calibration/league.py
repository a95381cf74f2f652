"""Ranks every method that needs only paid, incurred and premium, by `ultimo backtest`.

Run `python -m benchmarks.calibration.league [FOLDER]` at the root. A folder keeps the projects and
their reports.
"""

import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pandas as pd

from ultimo.flows.backtest import backtest
from ultimo.models.registry import METHODS
from ultimo.reports.backtest import HEADINGS, cells_of

from .outcomes import squares

NEED_COUNTS = ("berquist_sherman", "double_chain_ladder", "ppci", "ppcf", "ppac", "claim_glm")
LOSS_RATIO = 0.7
PROJECT = """valuation_date = {end}-12-31
replicates = 2000

[[sources]]
kind = "cells"
path = "cells.parquet"
basis = "cumulative"

[sources.columns]
portfolio = "company"
line = "line"
origin = "accident_year"
lag = "lag"
paid = "paid"
incurred = "incurred"
premium = "premium"
"""


def write_project(folder: Path, decade: int) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    cells = pd.concat(each.cells for each in squares() if each.decade == decade and each.listed)
    duckdb.from_df(cells).write_parquet(str(folder / "cells.parquet"))
    text = PROJECT.format(end=decade + 18)
    for name, method in METHODS.items():
        if name not in NEED_COUNTS:
            text += f'\n[[models]]\nmethod = "{name}"\n'
            if (field := method.model_fields.get("loss_ratio")) and field.is_required():
                text += f"loss_ratio = {LOSS_RATIO}\n"
    (folder / "ultimo.toml").write_text(text, encoding="utf-8")
    return folder / "ultimo.toml"


def main(folder: Path) -> None:
    for decade in (1988, 1998):
        config = write_project(folder / str(decade), decade)
        run = backtest(config, as_at=[date(decade + 9, 12, 31)], direct=True)
        print(f"\n{decade}\n\n| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
        for score in run.arrow("scores").to_pylist():
            if score["line"] is None:
                print(f"| {' | '.join(cells_of(score))} |", flush=True)


if __name__ == "__main__":
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
