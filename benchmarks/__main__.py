"""Run the benchmarks, and print their tables."""

import argparse

from benchmarks import peers, scale
from tools.tables import publish

TABLES = {
    table.__name__: table
    for table in (peers.speed, peers.folding, scale.daily_file, scale.cells, scale.knots)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"some of: {', '.join(TABLES)} (default: all)")
    parser.add_argument("--write", action="store_true", help="update the tables in docs/")
    args = parser.parse_args()
    if set(args.tables) - set(TABLES):
        parser.error(f"unknown table; choose from {', '.join(TABLES)}")
    for name in args.tables or TABLES:
        publish(f"bench.{name}", TABLES[name](), write=args.write)
