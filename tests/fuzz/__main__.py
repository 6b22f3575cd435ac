"""Fuzz the loader and the parsers under caps on memory and time: python -m tests.fuzz COUNT [SEED].

Each case must end in a result or in an `RSMError`. Any other is printed, and the status is then 1.
"""

import contextlib
import json
import random
import resource
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import rsmstats as rsm
from rsmstats.geometry._constraints import parse_constraints
from rsmstats.optimum._solver._pieces import Piece, smooth_pieces
from tests.fuzz import inputs

MEMORY, SECONDS = 3 * 2**30, 10
MODELS = sorted((Path(__file__).parents[1] / "models" / "stored" / "version_1").glob("*.json"))


class OutOfTime(BaseException):
    """No handler in the library may take this for an ordinary failure."""


def stop(*_):
    raise OutOfTime


def evaluate(text):
    """Parse a limit, and take it as far as the solver would."""
    limits = parse_constraints(text, ["a", "b", "y"], {"k": ["u", "v"]})
    values = dict(zip("aby", np.array([[-1.0, 0, 2], [0, 0, 3], [1, 5, -2]]), strict=True))
    limits = [each.in_units_of(values).at({"k": "u"}) for each in limits]
    for piece in smooth_pieces(Piece([], limits), ["y"]) or [Piece([], limits)]:
        for each in piece.constraints:
            each.slack(values), each.excess.slopes(values)


def cases(rng, folder):
    """Yield what to call, and the input that it is given."""
    data, path = inputs.runs(), folder / "model.json"
    documents = [json.loads(each.read_text("utf-8")) for each in MODELS]
    plain = json.loads(rsm.fit("y ~ a + b + k + C(n)", data).save(path).read_text("utf-8"))

    def load(document):
        path.write_text(json.dumps(document), "utf-8")
        return rsm.load(path).summary()

    while True:
        yield load, inputs.mutated(rng.choice(documents), rng)
        yield load, inputs.with_term(plain, inputs.expression(rng, hostile=True))
        yield (lambda text: rsm.fit(text, data)), inputs.formula(rng)
        yield evaluate, inputs.constraint(rng)
        yield evaluate, inputs.condition(rng)


def main(count, seed=0):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    signal.signal(signal.SIGVTALRM, stop)
    warnings.simplefilter("ignore")
    faults = results = 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for _, (call, given) in zip(
            range(count), cases(random.Random(seed), Path(folder)), strict=False
        ):
            signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
            try:
                call(given)
                results += 1
            except rsm.RSMError as error:
                if isinstance(error.__cause__, MemoryError):
                    faults += 1
                    print(f"out of memory: {inputs.shown(given)}")
            except (Exception, OutOfTime) as error:
                faults += 1
                print(f"{error!r:.200}: {inputs.shown(given)}")
    print(f"{count} cases, {results} results, {faults} faults")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
