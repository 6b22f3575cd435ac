"""A package imports only from those before it, and each dependency has one home."""

import ast
from pathlib import Path

import rsmstats

ROOT = Path(rsmstats.__file__).parent
LAYERS = [
    *["errors", "_base", "summary", "geometry", "stats", "data", "models", "designs", "inference"],
    *["optimum", "robust", "search", "problems", "plots", "reporting", "cli"],
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


IMPORTS = {
    path.relative_to(ROOT): list(imports(path))
    for path in ROOT.rglob("*.py")
    if path.parent != ROOT or not path.name.startswith("__")
}


def test_packages_import_only_from_earlier_layers():
    upward = [
        (str(path), name)
        for path, names in IMPORTS.items()
        for name in names
        if name.startswith("rsmstats.")
        and name != "rsmstats.__version__"
        and LAYERS.index(name.split(".")[1]) > LAYERS.index(Path(path.parts[0]).stem)
    ]
    assert {Path(path.parts[0]).stem for path in IMPORTS} == set(LAYERS)
    assert upward == []


def test_patsy_is_imported_in_one_module():
    users = [path for path, names in IMPORTS.items() if any(n.startswith("patsy") for n in names)]
    assert users == [Path("models/_formula/_patsy.py")]
