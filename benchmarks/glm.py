"""Batched GLM refits against a statsmodels loop, and the cost of a fit and of its errors."""

import subprocess
import sys
import warnings

import numpy as np
import statsmodels.api as sm
from measuring import cpu_seconds, in_fresh_process, peak_megabytes, synthetic_increments, verdict

from ultimo.models import GLM, Triangle
from ultimo.models.regression.bootstrap import pseudo_data, residual_pool
from ultimo.models.regression.newton import chord, newton

# Taylor and McGuire (2016), Table 1-1 and model (7-14).
NEW_JERSEY = [
    [41821, 34729, 20147, 15965, 11285, 5924, 4775, 3742, 3435, 2958],
    [48167, 39495, 24444, 18178, 10840, 7379, 5683, 4758, 3959],
    [52058, 47459, 27359, 17916, 11448, 8846, 5869, 5391],
    [57251, 49510, 27036, 20871, 14304, 10552, 7742],
    [59213, 54129, 29566, 22484, 14114, 10000],
    [59475, 52076, 26836, 22332, 14756],
    [65607, 44648, 27062, 22655],
    [56748, 39315, 26748],
    [52212, 40030],
    [43962],
]
INTERACTIONS = (
    "k + I(k**2) + I(j - 1) + ramp(j, 7.5) + I(j == 2) + I(j == 4) "
    "+ I((j == 1) * (k <= 6)) + I((j == 2) * (k <= 6)) + I(j == 3):k"
)


def triangle(values: object) -> Triangle:
    return Triangle.from_array(values, basis="incremental", first_origin=1880)


def statsmodels_fit(y: np.ndarray, x: np.ndarray, start: np.ndarray) -> np.ndarray:
    """From the same warm start as the batched refits."""
    with warnings.catch_warnings(action="ignore"):
        return sm.GLM(y, x, sm.families.Poisson()).fit(start_params=start).params


def bootstrap_refits() -> bool:
    fit = GLM(formula=INTERACTIONS).fit(triangle(NEW_JERSEY))
    main = fit.projection.main
    pool, x = residual_pool(main, "pearson", False), main.design.x.dense()
    y = pseudo_data(main, pool, "pearson", np.random.default_rng(0), 1_000)
    ours = cpu_seconds(lambda: fit.bootstrap(1_000), 9)
    theirs = cpu_seconds(lambda: [statsmodels_fit(each, x, main.beta) for each in y.T], 1)
    print(f"1,000 refits of (7-14): whole bootstrap {ours:.4f} s, statsmodels {theirs:.2f} s")
    return verdict(f"at least 50 times faster: {theirs / ours:.0f}", theirs >= 50 * ours)


def chord_steps() -> bool:
    """Why refits try a fixed Hessian before Newton's method."""
    main = GLM().fit(triangle(NEW_JERSEY)).projection.main
    pool = residual_pool(main, "pearson", False)
    y = pseudo_data(main, pool, "pearson", np.random.default_rng(0), 1_000)
    start = np.repeat(main.beta[:, None], 1_000, axis=1)
    problem = main.errors, main.design.x, y, main.design.weights[:, None], start
    inverse = main.unit_root @ main.unit_root.T
    fixed = cpu_seconds(lambda: chord(*problem, inverse), 9)
    full = cpu_seconds(lambda: newton(*problem, 80), 9)
    same = np.allclose(chord(*problem, inverse), newton(*problem, 80), atol=1e-8)
    print(f"1,000 refits: fixed Hessian {fixed:.4f} s, Newton's method {full:.4f} s")
    claim = f"the same coefficients, at least twice as fast: {full / fixed:.1f}"
    return verdict(claim, same and full >= 2 * fixed)


def flags_without_statsmodels() -> bool:
    """Why the residual tests that every fit runs do not load statsmodels."""
    script = (
        "import time, pandas, scipy.special, ultimo.models; start = time.process_time();"
        "import statsmodels.stats.diagnostic; print(time.process_time() - start)"
    )
    loading = float(subprocess.check_output([sys.executable, "-c", script]))
    data = triangle(NEW_JERSEY)
    fit = cpu_seconds(lambda: GLM().fit(data), 99)
    print(f"A fit with its flags {fit:.4f} s, importing statsmodels' tests {loading:.2f} s")
    return verdict(f"the import costs at least 100 fits: {loading / fit:.0f}", loading >= 100 * fit)


def jackknife() -> bool:
    data = triangle(synthetic_increments(40))
    fit = GLM().fit(data)
    main, rows = fit.projection.main, np.flatnonzero(fit.deletions.deleted)
    x, y, reserves = main.design.x.dense(), main.design.y, []
    ahead = main.design.x_future.dense()

    def loop() -> None:
        for row in rows:
            beta = statsmodels_fit(np.delete(y, row), np.delete(x, row, 0), main.beta)
            reserves.append(np.exp(ahead @ beta).sum())

    ours, theirs = cpu_seconds(lambda: GLM().fit(data).jackknife(), 3), cpu_seconds(loop, 1)
    same = np.allclose(reserves, fit.reserve - fit.deletions.influence[-1], rtol=1e-7)
    print(f"40 x 40 jackknife, {len(rows)} refits: {ours:.3f} s, statsmodels {theirs:.2f} s")
    claim = f"the same reserves, at least 20 times faster: {theirs / ours:.0f}"
    return verdict(claim, same and theirs >= 20 * ours)


def cost(size: int, error: str, replicates: int) -> tuple[float, float]:
    data = triangle(NEW_JERSEY if size == 10 else synthetic_increments(size))
    GLM().fit(data).analytic()
    repeats = 1 if size > 10 else 5 if replicates else 99
    seconds = cpu_seconds(lambda: GLM().fit(data).uncertainty(error, replicates), repeats)
    return seconds, peak_megabytes()


if __name__ == "__main__":
    # Before the loops below: a new process starts with its parent's peak memory.
    for size, error, replicates in (
        (10, "analytic", 0),
        (10, "parametric_bootstrap", 10_000),
        (10, "combined", 10_000),
        (120, "analytic", 0),
        (120, "bootstrap", 500),
        (120, "bootstrap", 2_000),
    ):
        seconds, megabytes = in_fresh_process(cost, size, error, replicates)
        count = f", {replicates:,} replicates" if replicates else ""
        print(f"{size} x {size}, fit and {error}{count}: {seconds:.4f} s, {megabytes:.0f} MB")
    sys.exit(not all([bootstrap_refits(), chord_steps(), flags_without_statsmodels(), jackknife()]))
