"""No wrong picture in silence: python -m benchmarks.trust [--each N] [--seed N] [KIND...]"""

import argparse
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from benchmarks.trust import camera, mri, series
from benchmarks.trust.objects import OBJECTS
from benchmarks.trust.trial import Verdict, run

KINDS = mri.KINDS | camera.KINDS | series.KINDS


def verdict(kind: str, seed: int) -> Verdict:
    with threadpool_limits(1):
        return run(KINDS[kind], seed, object_of(seed))


def object_of(seed: int) -> str:
    return list(OBJECTS)[seed % len(OBJECTS)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help="parts of the names of the kinds to run")
    parser.add_argument("--each", type=int, default=30, help="recordings of each kind")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    names = [name for name in KINDS if any(part in name for part in arguments.kinds or [""])]
    faults, good, alarms, silent = [], 0, 0, 0
    print(
        "| Kind | Good | Right and quiet | Right and told | Wrong and told | Wrong in silence |\n"
        + "|---" * 6
        + "|"
    )
    with ProcessPoolExecutor() as pool:
        for name in names:
            first = 100_000 * arguments.seed + 1000 * list(KINDS).index(name)
            seeds, is_good = range(first, first + arguments.each), KINDS[name].is_good
            verdicts = list(pool.map(verdict, [name] * len(seeds), seeds))
            outcomes = [(found.is_right, bool(found.told)) for found in verdicts]
            counts = [
                outcomes.count(pair) for pair in ((True, False), (True, True), (False, True), (False, False))
            ]
            print(f"| {name} | {'yes' if is_good else ''} | {' | '.join(map(str, counts))} |", flush=True)
            good += len(seeds) if is_good else 0
            alarms += counts[1] + counts[2] if is_good else 0
            silent += counts[3]
            for seed, found in zip(seeds, verdicts, strict=True):
                if (is_good and found.told) or not (found.is_right or found.told):
                    faults.append(
                        f"{name}, {object_of(seed)}, seed {seed}: error {found.error:.2f} {found.told}"
                    )
    print(
        f"\n{silent} of {len(names) * arguments.each} wrong in silence; {alarms} of {good} good ones warned "
        "of"
    )
    print(*faults, sep="\n")


if __name__ == "__main__":
    main()
