"""List the public surface, which tests/public_api.txt pins.

After adding to it, run: python -m tests.public_api > tests/public_api.txt
"""

import argparse
import ast
import dataclasses
import functools
import inspect
from importlib import import_module

import rsmstats
from rsmstats.cli._main import build_parser
from rsmstats.summary._catalogue import CATALOGUE

PACKAGES = [name for name in rsmstats.__all__ if inspect.ismodule(getattr(rsmstats, name))]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return str(inspect.Signature([p for p in bare if not p.name.startswith("_")]))


def is_returned_only(cls):
    """Users receive these and never build them, so their constructors are private."""
    built = ("RobustModel", "DualResponse", "WorstCaseModel", "DeltaMethod", "Report", "Study")
    names = {base.__name__ for base in cls.__mro__}
    return cls.__name__ not in built and bool(names & {"Result", "Problem", "Exception", "Note"})


@functools.cache
def assigned_attributes(cls):
    nodes = ast.walk(ast.parse(inspect.getsource(cls)))
    stores = (n for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store))
    return [node.attr for node in stores if ast.unparse(node.value) == "self"]


def members(cls):
    """Yield each public attribute and method of the library's own, with its parameters."""
    found = (
        dict.fromkeys(f.name for f in dataclasses.fields(cls))
        if dataclasses.is_dataclass(cls)
        else {}
    )
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("rsmstats"):
            found |= vars(base)
            found = dict.fromkeys(assigned_attributes(base)) | found
    for name, value in sorted(found.items()):
        if not name.startswith("_"):
            method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
            yield name, signature(getattr(cls, name)) if method else ""


def public_objects():
    for package in [*PACKAGES, "cli"]:
        module = import_module(f"rsmstats.{package}")
        for name in module.__all__:
            yield f"{package}.{name}", getattr(module, name)


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for each in action.choices.values():
                yield from flags(each)
        elif parser.prog != "rsmstats":
            flag = action.option_strings[-1] if action.option_strings else action.dest.upper()
            yield from (
                f"$ {parser.prog} {flag} {each}".rstrip() for each in action.choices or [""]
            )


def lines():
    yield from (f"rsmstats.{name}" for name in rsmstats.__all__)
    for name, value in public_objects():
        if not inspect.isclass(value):
            yield name + signature(value)
            continue
        yield name if is_returned_only(value) else name + signature(value)
        yield from (f"{name}.{member}{parameters}" for member, parameters in members(value))
    yield from flags(build_parser())
    yield from (f"note {code}" for code in sorted(CATALOGUE))


if __name__ == "__main__":
    print("\n".join(lines()))
