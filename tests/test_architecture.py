"""Imports point one way."""

import ast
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
