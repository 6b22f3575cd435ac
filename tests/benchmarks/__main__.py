"""Run benchmarks by name: python -m tests.benchmarks [--write] [NAME ...].

The console shows each figure beside its threshold. results/NAME.md gets the figures alone.
"""

import argparse
import os
import re
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent
RESULTS = HERE / "results"
VERDICT = r"(?:met|\*\*missed\*\*)"
THRESHOLD_HEADING = re.compile(r"target|at (most|least)", re.IGNORECASE)


def without_threshold_columns(table):
    rows = [[cell.strip() for cell in line[1:-1].split("|")] for line in table.splitlines()]
    kept = [
        column
        for column in zip(*rows, strict=True)
        if not THRESHOLD_HEADING.match(column[0])
        and not any(re.fullmatch(VERDICT, cell) for cell in column)
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*kept, strict=True))


def without_threshold_sentences(paragraph):
    sentences = re.split(r"(?<=\.) ", paragraph)
    return " ".join(each for each in sentences if not re.search(r"\b(a|its) target\b", each, re.I))


def without_thresholds(text):
    """Drop the columns and sentences that give thresholds, and every verdict on one."""
    parts = [
        without_threshold_columns(part) if part[0] == "|" else without_threshold_sentences(part)
        for part in re.split(r"\n{2,}", text.strip())
    ]
    return re.sub(rf"[,:] {VERDICT}(?=\.| \|)", "", "\n\n".join(filter(None, parts)))


def write_results(name, text, folder=RESULTS):
    """Replace the tables in the benchmark's file, and keep the text around them."""
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    section = f"{start}\n{without_thresholds(text)}\n\n`python -m tests.benchmarks {name}`\n{end}"
    path = folder / f"{name}.md"
    old = path.read_text("utf-8") if path.exists() else f"# {name}\n\n{start}\n{end}\n"
    new, count = re.subn(f"{start}.*{end}", lambda _: section, old, flags=re.DOTALL)
    if count != 1:
        raise SystemExit(f"{path} needs one section between {start} and {end}")
    path.write_text(new, "utf-8")


def main():
    names = sorted(path.stem for path in HERE.glob("[a-z]*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--write", action="store_true", help="update results/NAME.md")
    args = parser.parse_args()
    if unknown := set(args.names) - set(names):
        parser.error(f"no benchmark named {', '.join(sorted(unknown))}")
    # One thread on both sides keeps the ratios comparable between machines.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for name in args.names or names:
        text = import_module(f"tests.benchmarks.{name}").run()
        print(f"## {name}\n\n{text}\n", flush=True)
        if args.write:
            write_results(name, text)


if __name__ == "__main__":
    main()
