"""Run every `bench_NAME.py`, or the names given, and print the figures as Markdown tables."""

import importlib
import sys
from pathlib import Path


def main() -> None:
    files = Path(__file__).parent.glob("bench_*.py")
    known = sorted(path.stem.removeprefix("bench_") for path in files)
    names = sys.argv[1:] or known
    if unknown := sorted(set(names) - set(known)):
        sys.exit(f"no benchmark {', '.join(unknown)}: choose from {', '.join(known)}")
    missed = []
    for name in names:
        print(f"\n## {name}\n\n| Figure | Measured | Target | Detail |\n|---|---|---|---|")
        for figure in importlib.import_module(f"benchmarks.bench_{name}").run():
            value = f"{figure.value:.3g} {figure.unit}".strip()
            target = figure.target if figure.met else f"{figure.target}, missed"
            print(f"| {figure.name} | {value} | {target} | {figure.detail} |", flush=True)
            if not figure.met:
                missed.append(figure.name)
    if missed:
        sys.exit(f"missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
