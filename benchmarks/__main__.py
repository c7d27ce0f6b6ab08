"""Run the benchmarks that are named, or all: ``python -m benchmarks [name ...]``."""

import importlib
import sys

NAMES = ("files", "studies", "trials", "frequency", "shell", "realign", "mouse")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"Unknown: {', '.join(unknown)}. There are {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        importlib.import_module(f"benchmarks.{name}").main()
