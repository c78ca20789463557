"""Imports point one way, and each object's private methods are its own."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import tfsp_sklearn

PACKAGE = Path(tfsp_sklearn.__file__).parent
LAYERS = [
    {"core"},
    {"reading"},
    {"preprocessing", "datasets"},
    {"timefreq", "features", "classifiers"},
    {"decoders"},
    {"online", "evaluation"},
    {"viz"},
    {"workflow"},
    {"session"},
    {"cli"},
    {"__main__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def import_graph():
    graph = {}
    for file in PACKAGE.rglob("*.py"):
        module = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
        ours = {name for name in imported_by(file) if name.startswith("tfsp_sklearn.")}
        graph[module.removesuffix(".__init__")] = ours
    return graph


def part(module):
    return module.partition(".")[2].partition(".")[0]


def test_each_part_imports_only_from_the_layers_below_it():
    wrong = [
        (module, imported)
        for module, imports in import_graph().items()
        for imported in imports
        if part(module) not in ("", part(imported))
        and HEIGHT.get(part(imported), len(LAYERS)) >= HEIGHT[part(module)]
    ]
    assert wrong == []


def test_no_modules_import_each_other():
    graph = import_graph()
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_only_the_stream_protocol_calls_the_private_methods_of_another_object():
    nodes = [
        (file.relative_to(PACKAGE).as_posix(), node)
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
    ]
    defined = {node.name for _, node in nodes if isinstance(node, ast.FunctionDef)}
    private = {name for name in defined if name.startswith("_") and not name.endswith("__")}
    callers = {
        file
        for file, node in nodes
        if isinstance(node, ast.Attribute)
        and node.attr in private
        and ast.unparse(node.value).partition("(")[0] not in ("self", "cls", "super", "self.fit")
    }
    assert callers == {"core/streaming.py"}


PLAIN_IMPORT = """
import pickle, sys, tfsp_sklearn
assert not hasattr(tfsp_sklearn, "nothing") and "sklearn" not in sys.modules
assert tfsp_sklearn.evaluation.metrics.steepness is tfsp_sklearn.steepness
assert tfsp_sklearn.decoders.make_decoder and tfsp_sklearn.core.estimator.TrialTransformer
assert tfsp_sklearn.datasets.read_trials
assert b"tfsp_sklearn." not in pickle.dumps([tfsp_sklearn.emd, tfsp_sklearn.mutual_information])
"""


def test_a_plain_import_reaches_the_parts_and_saves_functions_by_public_path():
    subprocess.run([sys.executable, "-c", PLAIN_IMPORT], check=True, cwd=PACKAGE.parent)
