"""Derives the constants of `calibrated`, and tests them on companies that took no part.

Run `python -m benchmarks.calibration` at the root; with `--write`, it also rewrites
models/predictive/constants.py. The status is 1 if a target is missed.
"""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ultimo.models import Calibrated
from ultimo.models.predictive import constants as in_use
from ultimo.models.predictive.evidence import Evidence
from ultimo.models.predictive.scoring import relative_errors

from .fitting import BOUNDS, PAID_BOUNDS, Sample, fit_new_line, forecasts
from .outcomes import squares
from .scores import Scores, print_heading

BOTH = "paid and incurred"
KINDS = {BOTH: ("paid", "incurred"), "paid": ("paid",), "incurred": ("incurred",)}
MOST_ERROR = {3: 0.21, 5: 0.175, 10: 0.165}
"""By the years in a window."""
FOLDS = 5
MODULE = '''"""What `calibrated` has learned from Schedule P, for each kind of data.

`python -m benchmarks.calibration --write` writes this file.
"""

from .new_line import NewLineConstants
from .outlook import Constants, Pull, TailConstants, WithinConstants

CONSTANTS = {}
NEW_LINE = {}
'''


def windows() -> Iterator[dict]:
    """A row for each window and kind of data. Windows that are not scored are only sampled."""
    for square in squares():
        labels = {key: getattr(square, key) for key in ("decade", "company", "listed", "trains")}
        for years in (1, 2, 3, 5, 7, 10):
            step = 1 if square.listed and years in MOST_ERROR else 3
            for start in range(0, 11 - years, step):
                window = square.window(start, years)
                # Many books have no premium, so the constants must suit those too.
                hidden = square.listed and years > 1 and start % 4 == 0
                for kind, measures in KINDS.items():
                    model = Calibrated(measure=measures[0])
                    for premium in (True, False)[: 1 + hidden]:
                        reading, _ = model.read(window.segment(measures, premium))
                        latest = window.latest(model.measure)
                        if reading.kind == kind and (reading.last or years == 1) and latest >= 0:
                            yield (
                                labels
                                | asdict(reading.evidence)
                                | {
                                    "kind": kind,
                                    "years": years,
                                    "priced": premium,
                                    "to_last_lag": window.to_last_lag(model.measure),
                                    "to_ultimate": window.ultimate - latest,
                                    "booked": window.booked - latest,
                                    "reading": reading if years == 1 else None,
                                }
                            )


def sample_of(rows: pd.DataFrame) -> Sample:
    """Each length of window counts equally. Books off the lists, or without premium, count less."""
    counts = rows.groupby(["years", "priced"])["listed"].transform("sum").clip(lower=1)
    weights = np.where(rows["listed"], 1, 0.7) * np.where(rows["priced"], 1, 0.2) / counts
    seen = Evidence(**{each.name: rows[each.name].to_numpy(float) for each in fields(Evidence)})
    outcomes = (rows[name].to_numpy() for name in ("to_last_lag", "to_ultimate"))
    groups = [rows["listed"] & rows["priced"] & (rows["years"] == years) for years in MOST_ERROR]
    bounds = PAID_BOUNDS if (rows["kind"] == "paid").all() else BOUNDS
    return Sample(seen, *outcomes, weights.to_numpy(), np.array(groups), bounds)


def held_out(rows: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """Each row's forecasts, to both horizons, from constants fitted without its group."""
    results = []
    for group in groups.unique():
        constants, own = sample_of(rows[groups != group]).fit(), rows[groups == group]
        for horizon in ("to_last_lag", "to_ultimate"):
            made = forecasts(sample_of(own).seen, constants, horizon == "to_ultimate")
            actual = own[horizon].to_numpy()
            columns = {"mean": made.mean, "median": made.median, "actual": actual}
            results.append(own.assign(horizon=horizon, place=made.percentiles(actual), **columns))
    return pd.concat(results)


def scores_of(rows: pd.DataFrame) -> Scores:
    return Scores.of(*(rows[name].to_numpy() for name in ("mean", "median", "place", "actual")))


def print_scores(title: str, rows: pd.DataFrame, by: list[str], booked: bool = False) -> None:
    print_heading(title, " | ".join(by), " Insurers' bias | Their error |" if booked else "")
    for labels, own in rows[rows["years"].isin(MOST_ERROR)].groupby(by):
        errors = relative_errors(own["booked"].to_numpy(), own["actual"].to_numpy())
        theirs = f" {np.median(errors):+.1%} | {np.median(np.abs(errors)):.1%} |" if booked else ""
        print(f"| {' | '.join(map(str, labels))} | {scores_of(own)} |{theirs}")


def derive(rows: pd.DataFrame) -> str:
    """The text of the module of constants."""
    constants, new_line = {}, {}
    for kind in KINDS:
        own = rows[rows["kind"] == kind]
        constants[kind] = sample_of(own[own["years"] > 1]).fit()
        new = own[(own["years"] == 1) & (own["premium"] > 0)]
        new_line[kind] = fit_new_line(
            list(new["reading"]), new["to_ultimate"].to_numpy(), new["listed"].to_numpy()
        )
    if (constants, new_line) != (in_use.CONSTANTS, in_use.NEW_LINE):
        print(f"The constants in use differ from those derived:\n{constants}\n{new_line}")
    return MODULE.format(constants, new_line)


def cross_validate(rows: pd.DataFrame) -> bool:
    """Prints the tables of docs/calibrated.md, and says whether the targets are met."""
    rows = rows[rows["years"] > 1]
    # A company keeps one fold over all its lines and both decades.
    companies, company = np.unique(rows["company"], return_inverse=True)
    rows = rows.assign(fold=(np.random.default_rng(0).permutation(len(companies)) % FOLDS)[company])
    made = pd.concat(held_out(own, own["fold"]) for _, own in rows.groupby("kind"))
    full = made[(made["kind"] == BOTH) & made["priced"]]
    main = full.query("listed and horizon == 'to_ultimate'")
    print_scores("To ultimate", main, ["years"], booked=True)
    print_scores("By list", main, ["years", "decade"], booked=True)
    both = rows[rows["kind"] == BOTH]
    other = held_out(both, both["decade"]).query("listed and priced and horizon == 'to_ultimate'")
    print_scores("Fitted on the other decade", other, ["years", "decade"])
    less = made.query("listed and horizon == 'to_ultimate'")
    print_scores("By kind of data", less, ["kind", "priced", "years"])
    short = made.query("listed and horizon == 'to_last_lag' and years == 10")
    print_scores("With tail = 1", short, ["kind", "priced", "decade"])
    print_scores("Sparse", full.query("not listed and not trains"), ["horizon", "years"])
    return all(
        0.95 <= each.in_sum <= 1.05
        and 0.95 <= each.on_average <= 1.05
        and abs(each.bias) <= 0.05
        and each.error <= most
        and 0.86 <= each.inside <= 0.94
        for years, most in MOST_ERROR.items()
        for each in [scores_of(main[main["years"] == years])]
    )


def main(rows: pd.DataFrame) -> int:
    text = derive(rows)
    if "--write" in sys.argv:
        Path(in_use.__file__).write_text(text, encoding="utf-8")
        subprocess.run([sys.executable, "-m", "ruff", "format", in_use.__file__], check=True)
    met = cross_validate(rows)
    print("\nThe targets are met." if met else "\nA target is missed.")
    return int(not met)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(pd.DataFrame(windows())))
