"""A package imports only from those before it, and each dependency has one home."""

import ast
import graphlib
from functools import cache
from pathlib import Path

import rsmstats
from rsmstats.models._estimators import _registry

ROOT = Path(rsmstats.__file__).parent
LAYERS = [
    *["errors", "_base", "summary", "geometry", "stats", "data", "models", "designs", "inference"],
    *["optimum", "screening", "robust", "search", "problems", "plots", "reporting"],
    *["analysis", "cli"],
]


@cache
def nodes(source):
    return list(ast.walk(ast.parse(source)))


def imports(path):
    for node in nodes(path.read_text("utf-8")):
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


def dotted(path):
    return ".".join(("rsmstats", *path.with_suffix("").parts)).removesuffix(".__init__")


def module_of(name):
    """Return the module that `name` is, or that defines it."""
    return name if name in MODULES else name.rpartition(".")[0]


MODULES = {dotted(path) for path in IMPORTS}


def test_no_modules_import_one_another_in_a_circle():
    """Imports inside functions, and those for type checkers alone, count too."""
    graph = {dotted(path): MODULES & set(map(module_of, names)) for path, names in IMPORTS.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_other_packages_import_only_the_interface_of_models():
    # A design has a formula but no fit, so it may use the parts that come before estimation.
    for_designs = ("._formula.", "._experiment.", "._estimators._rank")
    trespasses = [
        (str(path), module)
        for path, names in IMPORTS.items()
        for module in map(module_of, names)
        if path.parts[0] != "models"
        and module.startswith("rsmstats.models._")
        and module != "rsmstats.models._interface"
        and not (path.parts[0] == "designs" and any(part in module for part in for_designs))
    ]
    assert trespasses == []


def attributes(path, own):
    """Yield the private attributes that a file uses, on `self` or on any other object."""
    for node in nodes((ROOT / path).read_text("utf-8")):
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and node.attr[1] != "_":
            if (ast.unparse(node.value) == "self") == own:
                yield node.attr
        elif own and isinstance(node, ast.FunctionDef) and node.name.startswith("_"):
            yield node.name


def test_other_packages_touch_no_private_attribute_of_a_model():
    holders = ("_surface.py", "_surface_parts", "_multi.py", "_predictor")
    models = [p for p in IMPORTS if p.parts[0] == "models" and p.parts[1] in holders]
    private = {name for path in models for name in attributes(path, own=True)}
    assert {"_estimator", "_estimators", "_predictor", "_spec", "_runs"} <= private
    trespasses = [
        (str(path), name)
        for path in IMPORTS
        if path.parts[0] != "models"
        for name in attributes(path, own=False)
        if name in private
    ]
    assert trespasses == []


#: What would tell a consumer the kind of model, were it to look.
KIND_ATTRIBUTES = {"classical", "independent", "transform", "tempered", "family", "link", "normal"}
KIND_CLASSES = ("Estimator", "Law", "Link", "Scale", "Transform")
CONSUMERS = LAYERS[LAYERS.index("inference") :]


def kind_tests(source):
    """Yield the places where code looks at the kind of a model, or at the options that chose it."""
    called = {id(node.func) for node in nodes(source) if isinstance(node, ast.Call)}
    # `law.link.slope(x)` uses a function, where `scale.link` alone asks for its name.
    used = {id(node.value) for node in nodes(source) if isinstance(node, ast.Attribute)}
    for node in nodes(source):
        if isinstance(node, ast.Attribute) and id(node) not in called:
            owner = ast.unparse(node.value).rpartition(".")[2]
            if owner == "options" and node.attr in ("errors", "groups", "weights", "firth"):
                yield ast.unparse(node)
            elif owner in ("args", "self", "_expansion") or node.attr not in KIND_ATTRIBUTES:
                continue
            elif node.attr != "link" or id(node) not in used:
                yield ast.unparse(node)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
            classes = ast.unparse(node.args[1]).split(" | ")
            yield from (name for name in classes if name.endswith(KIND_CLASSES))


def test_consumers_never_test_the_kind_of_model():
    tests = ["each.normal", "each.transform.sign", "each.scale.link", "runs.options.groups"]
    for test in [*tests, "isinstance(law, FamilyLaw | None)"]:
        assert list(kind_tests(test)), test
    found = [
        (str(path), place)
        for path in IMPORTS
        if path.parts[0] in CONSUMERS
        for place in kind_tests((ROOT / path).read_text("utf-8"))
    ]
    assert found == []


def test_no_estimator_has_a_flag_for_what_it_can_do():
    """Capabilities are classes to inherit from, so there are no flags to switch."""
    flags = [
        (str(path), ast.unparse(line))
        for path in IMPORTS
        if "_estimators" in path.parts
        for node in nodes((ROOT / path).read_text("utf-8"))
        if isinstance(node, ast.ClassDef) and node.name in ESTIMATORS
        for line in node.body
        if isinstance(line, ast.Assign | ast.AnnAssign)
        and isinstance(getattr(line.value, "value", None), bool)
    ]
    assert {"LeastSquares", "Unreplicated", "Autocorrelated"} <= ESTIMATORS
    assert flags == []


def descendants(kind):
    return {kind.__name__}.union(*map(descendants, kind.__subclasses__()))


ESTIMATORS = descendants(_registry.Estimator)


def test_warning_filters_are_changed_in_one_module():
    """They belong to the whole process, so two threads could lose every later warning."""
    users = [path for path in IMPORTS if "catch_warnings" in (ROOT / path).read_text("utf-8")]
    assert set(users) <= {Path("_base/_muting.py"), Path("cli/_main.py")}  # it owns its process
