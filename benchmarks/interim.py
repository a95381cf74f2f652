"""Accuracy at every quarter end, on more books with known truth than the tests have time for."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import verdict

from ultimo.models import BornhuetterFerguson, Calendar, ChainLadder, Mack

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from interim_books import QUARTER_ENDS
from interim_trials import error_ratios, worst_errors

WITHOUT_NOISE = (
    ("dates", "year", "year", 0.3),
    ("dates", "year", "quarter", 0.3),
    ("dates", "quarter", "quarter", 0.3),
    ("cells", "year", "year", 0.3),
    ("year_ends", "year", "year", 0.0),
    ("year_ends", "year", "year", 0.3),
    ("year_ends", "year", "quarter", 0.0),
)
TAILS = {"short": (1.5, 4, 12), "long": (1.2, 3.5, 84)}
MODELS = [Mack(), Mack(measure="incurred"), ChainLadder(), BornhuetterFerguson(loss_ratio=0.6)]


def main() -> int:
    met = []
    for kind, origin, development, seasons in WITHOUT_NOISE:
        calendar = Calendar.model_validate({"origin": origin, "development": development})
        with tempfile.TemporaryDirectory() as folder:
            worst = worst_errors(Path(folder), kind, calendar, seasons, n_books=40)
        most = [0.01 if kind == "dates" else 0.03, 0.02, 0.003, 0.003]
        claim = (
            f"{kind}, {origin} by {development}, seasons to {seasons:.0%}: reserve {worst[0]:.2%}, "
            f"present value {worst[1]:.2%}, experience {worst[2]:.2%}, assumptions {worst[3]:.2%}"
        )
        met.append(verdict(claim, bool((worst < most).all())))
    for kind in ("dates", "cells", "year_ends"):
        for name, paid in TAILS.items():
            days = QUARTER_ENDS[:4] if kind == "dates" else QUARTER_ENDS[1:4]
            ratios = np.array([error_ratios(MODELS, day, kind, paid, 300) for day in days])
            newest, total = (f"{r.min():.2f} to {r.max():.2f}" for r in ratios.T)
            claim = (
                f"{kind}, {name} tail: published over real error {total}; newest origin {newest}"
            )
            met.append(verdict(claim, bool((np.abs(ratios[..., 1] - 1) <= 0.15).all())))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
