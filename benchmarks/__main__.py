import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks import against_igraph, against_plain, cities, interventions, overheads, places, scaling
from benchmarks.timing import Bench

PARTS = {
    "plain": against_plain.workloads,
    "extensions": against_plain.extensions,
    "declared": against_plain.declared,
    "recording": against_plain.recording,
    "interventions": interventions.interventions,
    "stepping": interventions.stepping,
    "closing": interventions.closing,
    "hop": against_plain.cost_of_a_hop,
    "flows": against_igraph.flows,
    "paths": against_igraph.paths,
    "cities": cities.cities,
    "large": scaling.large_networks,
    "threads": scaling.threads,
    "growth": scaling.growth,
    "reading": scaling.reading,
    "demand": scaling.demand_table,
    "places": places.places,
    "one-run": overheads.one_large_run,
    "start": overheads.start_up,
    "studies": overheads.saving_and_dask,
}


def main() -> int:
    parser = argparse.ArgumentParser(description="Measure speed and memory. Exits 1 where a figure is out of bounds.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Of: {', '.join(PARTS)}. Default: all.")
    parser.add_argument("--data", type=Path, help="Folder with the real networks; see docs/performance.md.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), arguments.data)
        for part in arguments.parts or PARTS:
            for figure in PARTS[part](bench):
                print(figure, flush=True)
                missed += not figure.holds
    return int(missed > 0)


if __name__ == "__main__":  # Dask starts its workers by importing this module again
    sys.exit(main())
