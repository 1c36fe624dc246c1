"""`python -m gridfreq.bench [TOPIC...]`: measures, and rewrites the tables in docs/."""

import argparse
import importlib
import sys
from pathlib import Path

from gridfreq.model.errors import GridfreqError

TOPICS = (
    "engines",
    "peers",
    "arithmetic",
    "formats",
    "screens",
    "validity",
    "windows",
    "relay",
    "methods",
    "compliance",
    "startup",
    "memory",
    "live",
    "meters",
    "blocks",
    "architectures",
    "resources",
    "rates",
    "netlist",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m gridfreq.bench", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"{', '.join(TOPICS)} (default: all)")
    parser.add_argument("--docs", type=Path, default=Path("docs"))
    parser.add_argument("--synchropmu", type=Path, metavar="DIR", help="a checkout of SynchroPMU, for peers")
    args = parser.parse_args()
    if unknown := set(args.topics) - set(TOPICS):
        parser.error(f"there is no topic {min(unknown)!r}")
    if not args.docs.is_dir():
        parser.error(f"{args.docs} is not a folder: run this in the checkout")
    missed = []
    for topic in args.topics or TOPICS:
        print(f"== {topic}", flush=True)
        more = [args.synchropmu] if topic == "peers" else []
        try:
            if not importlib.import_module(f"gridfreq.bench.{topic}").run(args.docs, *more):
                missed.append(topic)
        except GridfreqError as error:
            print(error, file=sys.stderr)
            missed.append(topic)
    print(f"Not met: {', '.join(missed)}" if missed else "Every target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    raise SystemExit(main())
