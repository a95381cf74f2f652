"""How often `ultimo init --from` is right with no answer, on layouts that the tests do not use."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from measuring import verdict

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from layouts import write_layout
from proposals import outcome

SEEDS = range(1000, 1400)

if __name__ == "__main__":
    counts: Counter[str] = Counter()
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            layout = write_layout(seed, Path(folder))
            result, details = outcome(Path(folder), layout)
        counts[f"{result}, ambiguous" if layout.ambiguous else result] += 1
        if result in ("wrong", "stopped"):
            print(seed, result, details[0])
    print(dict(counts))
    met = [
        verdict("no proposal is wrong", not any("wrong" in name for name in counts)),
        verdict("four in five need no answer", counts["right"] >= 0.8 * len(SEEDS)),
    ]
    sys.exit(not all(met))
