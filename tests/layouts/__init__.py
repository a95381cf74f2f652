"""One simulated book of claims, saved in many layouts. Each layout comes with its true figures."""

import random

from layouts.claims import write_loss_runs, write_transactions
from layouts.layout import Layout
from layouts.long_tables import write_long_table
from layouts.matrices import write_matrices

__all__ = ["Layout", "write_layout"]

WRITERS = {write_matrices: 38, write_long_table: 30, write_transactions: 18, write_loss_runs: 14}


def write_layout(seed, folder):
    """Write the layout of this seed into the folder, and return its truth."""
    rng = random.Random(seed)
    folder.mkdir(parents=True, exist_ok=True)
    (writer,) = rng.choices(list(WRITERS), list(WRITERS.values()))
    return writer(rng, folder)
