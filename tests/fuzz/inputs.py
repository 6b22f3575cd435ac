"""Random formulas, constraints and saved models, of which most are wrong in some way."""

import copy

import numpy as np
import pandas as pd

ODD = [
    None,
    True,
    -1,
    0,
    1.5,
    10**9,
    10**30,
    1e308,
    "",
    "a",
    "x" * 999,
    [],
    [[]],
    {},
    {"a": 1},
    [0] * 99,
]
SIGNS = [" + ", " - ", "*", "/", "**", "%", "//", " > ", " == ", " is ", " in ", " & ", "@", " << "]
LEAVES = ["`a`", "`b`", "`k`", "`n`", "2", "0.5", "'x'", "[1, 2]", "None"]
LARGE = ["9", "999999999", "10**30", "[[1], [2]]", "'%999999999d'"]
CALLS = [
    *("np.log({})", "np.power({}, {})", "np.multiply({}, {})", "np.where({}, {}, {})", "I({})"),
    *("C({})", "center({})", "cr({}, df={})", "bs({}, df=31, degree={})", "te({}, {})"),
    *("({}).map({{1: {}, 'x': {}}})", "({}).astype(int)", "({}).pow({})", "[{}, {}][1]", "(-{})"),
    *("pd.cut({}, {})", "np.round({}, {})", "np.matmul({}, {})", "C({}, Poly({}))"),
]
SYMBOLS = "a b k y 0 1 2 .5 1e999 + - * / : ^ ** ~ , ( ) [ ] ` ' . = < <= >= == != % |"
WORDS = "FO( SO( TWI( C( I( Q( np.log( log( and or not if lambda \\ \0 é"
PIECES = f"{SYMBOLS} {WORDS}".split()


def runs():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 2, (30, 3)), columns=["a", "b", "y"])
    return frame.assign(k=np.resize(["x", "z", "%999999999d"], 30), n=np.resize([1, 9], 30))


def expression(rng, hostile, depth=3):
    """Return code. A formula may run any, so only a saved model gets the `hostile` constants."""
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(LEAVES + LARGE if hostile else LEAVES[:2] + LEAVES[4:])
    parts = [expression(rng, hostile, depth - 1) for _ in range(3)]
    if rng.random() < 0.5:
        return f"({parts[0]}{rng.choice(SIGNS)}{parts[1]})"
    return rng.choice(CALLS).format(*parts)


def soup(rng):
    return rng.choice(["", " "]).join(rng.choices(PIECES, k=rng.randint(1, 9)))


def repeated(rng):
    start, middle, end = rng.choice(
        [("(", "a", ")"), ("a + ", "a", ""), ("-", "a", ""), ("a*", "2", "")]
    )
    count = rng.choice([40, 400, 4000])
    return start * count + middle + end * count


def formula(rng):
    terms = rng.choices(
        [soup(rng), f"I({expression(rng, False)})", f"I({repeated(rng)})"], [5, 4, 1]
    )[0]
    return rng.choice([f"y ~ {terms}", f"y ~ a + {terms}", f"{terms} ~ b"])


def constraint(rng):
    side = rng.choices([soup(rng), expression(rng, True), repeated(rng)], [5, 4, 1])[0]
    return rng.choice([side, f"{side} <= 3", f"a >= {side}"])


def quantity(rng, depth):
    if depth <= 0 or rng.random() < 0.2:
        return rng.choice(["a", "b", "y", "a", "b", "0", "1", "2.5", "-1", "1e300", "1e-300"])
    forms = ["{} + {}", "{} - {}", "{}*{}", "({})/({})", "({})^({})", "min({}, {})", "max({}, {})"]
    forms += [f"{name}({{}})" for name in ("abs", "log", "sqrt", "exp", "log10", "sin", "-")]
    return rng.choice(forms).format(quantity(rng, depth - 1), quantity(rng, depth - 1))


def condition(rng, depth=3):
    """Return a limit in the right grammar, with now and then a word dropped or repeated."""
    if depth and rng.random() < 0.6:
        form = rng.choice(["{} and {}", "({}) or ({})", "not ({})", "not {} or {}"])
        words = form.format(condition(rng, depth - 1), condition(rng, depth - 1)).split()
        if rng.random() < 0.1:
            place = rng.randrange(len(words))
            words[place : place + 1] = words[place : place + 1] * rng.choice([0, 2, 500])
        return " ".join(words)
    if rng.random() < 0.2:
        return rng.choice(["k == 'u'", "k != v", "k not in ('u', 'v')", "a in [1, 2]", "k < 3"])
    sense = rng.choice(["<", "<=", ">", ">=", "==", "!="])
    return f"{quantity(rng, rng.randrange(6))} {sense} {quantity(rng, rng.randrange(2))}"


def with_term(document, code):
    document = copy.deepcopy(document)
    model, term = document["models"][0], f"I(`a` + {code})" if len(code) % 2 else code
    model["variables"].append(term)
    model["terms"].append({term: 1})
    return document | {"changed": term}


def mutated(document, rng):
    """Return a saved model with one value, at any depth, replaced or deleted."""
    place = document = copy.deepcopy(document)
    path = []
    while True:
        path.append(
            key := rng.choice(list(place) if isinstance(place, dict) else range(len(place)))
        )
        if not isinstance(place[key], dict | list) or not place[key] or rng.random() < 0.2:
            break
        place = place[key]
    if (choice := rng.randrange(len(ODD) + 2)) < len(ODD):
        place[key] = ODD[choice]
    else:
        del place[key]
    return document | {"changed": f"{path} = {[*ODD, 'deleted', 'deleted'][choice]!r:.30}"}


def shown(given):
    return f"{given['changed'] if isinstance(given, dict) else given!r:.200}"
