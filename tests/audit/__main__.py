"""Hold the rare-event estimators against exact probabilities, over random models.

Set HAWKES_AUDIT_CACHE to a folder to keep the exact values between runs.
"""

import argparse
import json

from tests.audit.cases import case
from tests.audit.coverage import NAMED, PATHS, census, scores, totals


def _numbers(text):
    """``3,10:13`` is 3, 10, 11 and 12."""
    parts = [[int(end) for end in part.split(":")] for part in text.split(",")]
    return [index for ends in parts for index in (range(*ends) if len(ends) > 1 else ends)]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.audit", description=__doc__)
    parser.add_argument("--models", type=_numbers, default="0:20", help="such as 0:200 or 3,10:13")
    parser.add_argument(
        "--seeds", type=int, default=20, help="runs a model; 0 for exact values only"
    )
    parser.add_argument("--seed", type=int, default=0, help="changes the runs, not the models")
    parser.add_argument("--paths", type=int, default=PATHS)
    parser.add_argument("--methods", nargs="+", default=["auto", *NAMED])
    parser.add_argument("--show", action="store_true", help="print each model and event in full")
    given = parser.parse_args()
    keys = {key: getattr(given, key) for key in ("seeds", "seed", "paths", "methods")}
    cases, found = [], []
    for index in given.models:
        cases.append(each := case(index))
        own = scores(each, **keys) if each.event and given.seeds else []
        found += own
        event = f"{each.event.kind} {each.event.exact:.1e}" if each.event else "dropped"
        print(f"{index:3} {event}", *own, each.words, sep=" | ", flush=True)
        if given.show:
            print("   ", json.dumps(each.model.to_dict()), each.event)
    print(census(cases), *totals(found).values(), sep="\n")


if __name__ == "__main__":
    main()
