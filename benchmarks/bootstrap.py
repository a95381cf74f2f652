"""The chain ladder's bootstrap beside chainladder's, and beside Ultimo's own general GLM bootstrap.

Run `python benchmarks/bootstrap.py`. The peer needs about 9 GB for the larger triangle.
"""

import sys
import warnings

import numpy as np
from measuring import cpu_seconds, in_fresh_process, peak_megabytes, synthetic_increments, verdict

REPLICATES = 10_000
Result = tuple[float, float, float]
"""CPU seconds, peak megabytes, and the standard error of the total."""


def ours(size: int, replicates: int) -> Result:
    from ultimo.models import ChainLadder, Triangle

    triangle = Triangle.from_array(
        synthetic_increments(size), basis="incremental", first_origin=1980
    )

    def work() -> float:
        error = ChainLadder().fit(triangle).bootstrap(replicates)
        error.by_origin.quantile(0.95)
        return error.total.se

    se = work()
    return cpu_seconds(work, 9), peak_megabytes(), se


def peer(size: int, replicates: int) -> Result:
    import chainladder as cl
    import pandas as pd

    warnings.simplefilter("ignore")
    cumulative = np.cumsum(synthetic_increments(size), axis=1)
    k, j = np.nonzero(~np.isnan(cumulative))
    frame = pd.DataFrame({"origin": 1980 + k, "at": 1980 + k + j, "paid": cumulative[k, j]})
    triangle = cl.Triangle(frame, "origin", "at", "paid", cumulative=True)
    errors = []

    def work(n: int = replicates) -> None:
        resampled = cl.BootstrapODPSample(n, hat_adj=False, random_state=0).fit_transform(triangle)
        reserves = np.nan_to_num(cl.Chainladder().fit(resampled).ibnr_.values[:, 0, :, 0])
        np.quantile(reserves, 0.95, axis=0)
        errors.append(float(reserves.sum(axis=1).std()))

    work(10)  # Its just-in-time compilation is not timed.
    return cpu_seconds(work, 5 if size <= 10 else 1), peak_megabytes(), errors[-1]


def general_over_closed_form(size: int) -> float:
    """The CPU time of the GLM's bootstrap over that of the chain ladder's, for the same model."""
    from ultimo.models import GLM, ChainLadder, Triangle

    triangle = Triangle.from_array(
        synthetic_increments(size), basis="incremental", first_origin=1980
    )
    general = cpu_seconds(lambda: GLM().fit(triangle).bootstrap(REPLICATES), 3)
    return general / cpu_seconds(lambda: ChainLadder().fit(triangle).bootstrap(REPLICATES), 9)


def main() -> int:
    met = []
    for size in (10, 40):
        mine, theirs = (in_fresh_process(side, size, REPLICATES) for side in (ours, peer))
        for name, (seconds, memory, se) in (("ultimo", mine), ("chainladder", theirs)):
            print(f"{size} x {size} {name:12} {seconds:8.4f} s {memory:6.0f} MB   se {se:,.0f}")
        times = theirs[0] / mine[0]
        met.append(verdict(f"{size} x {size}: {times:.0f} times faster (target 40)", times >= 40))
        times = in_fresh_process(general_over_closed_form, size)
        claim = f"{size} x {size}: {times:.0f} times faster than the GLM's bootstrap (target 5)"
        met.append(verdict(claim, times >= 5))
    met.append(verdict(f"40 x 40: {mine[1]:.0f} MB (target 500)", mine[1] < 500))
    more = in_fresh_process(ours, 40, 10 * REPLICATES)[1] - mine[1]
    per_cell = more * 1e6 / (9 * REPLICATES * 820)
    claim = f"40 x 40: ten times the replicates add {more:.0f} MB, {per_cell:.2f} bytes a cell each"
    met.append(verdict(claim + " (storing the cells would take 8)", per_cell < 1))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
