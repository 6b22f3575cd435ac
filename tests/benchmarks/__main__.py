"""Run benchmarks by name: python -m tests.benchmarks [--write] [NAME ...]."""

import argparse
import os
import re
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent
PAGE = HERE.parents[1] / "docs" / "measurements.md"


def write_section(name, text):
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    section = f"{start}\n{text.strip()}\n\n`python -m tests.benchmarks {name}`\n{end}"
    page, count = re.subn(
        f"{start}.*{end}", lambda _: section, PAGE.read_text("utf-8"), flags=re.DOTALL
    )
    if count != 1:
        raise SystemExit(f"{PAGE.name} needs one section between {start} and {end}")
    PAGE.write_text(page, "utf-8")


def main():
    names = sorted(path.stem for path in HERE.glob("[a-z]*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--write", action="store_true", help="update docs/measurements.md")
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
            write_section(name, text)


if __name__ == "__main__":
    main()
