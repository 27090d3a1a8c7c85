"""Thousands of random plants against the states' conditions, and half against the oracle.

python benchmarks/random_plants.py [FIRST_SEED] [PLANTS]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from plant_checks import check_plant, check_with_oracle

from pumptwin.engine.errors import SolveError


def main(first: int = 10_000, count: int = 2000) -> int:
    failed = judged = 0
    for seed in range(first, first + count):
        plain = seed % 2 == 0
        try:
            run = check_plant(seed, plain)
            for hours in (seed % 23, 24 + seed % 47) if plain else ():
                judged += check_with_oracle(run, hours)
        except (AssertionError, SolveError) as error:
            failed += 1
            print(f"seed {seed}: {error!r} {getattr(error, '__notes__', '')}", flush=True)
    print(f"{count} plants, {failed} failed; the oracle judged {judged} rows")
    return min(failed, 1)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
