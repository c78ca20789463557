"""The code in the README, the docs and the docstrings runs, and the docs are complete."""

import ast
import doctest
import importlib
import inspect
import json
import pkgutil
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import tfsp_sklearn
from tfsp_sklearn import datasets, list_decoders, viz
from tfsp_sklearn.cli import COMMANDS, parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
PAGES += sorted(page for page in (ROOT / "docs").rglob("*.md") if "_build" not in page.parts)
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PUBLIC = {
    name: getattr(module, name)
    for module in (tfsp_sklearn, datasets, viz)
    for name in module.__all__
}


def blocks(page, info):
    return re.findall(rf"^```{info}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(info):
    chosen = [page for page in PAGES if blocks(page, info)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.stem)


def examples():
    """Everything whose docstring has examples, public or not."""
    found = {}
    for module in pkgutil.walk_packages(tfsp_sklearn.__path__, "tfsp_sklearn."):
        for name, owner in vars(importlib.import_module(module.name)).items():
            if getattr(owner, "__module__", "").startswith("tfsp_sklearn"):
                for member in (owner, *(vars(owner).values() if inspect.isclass(owner) else ())):
                    if callable(member) and ">>>" in (member.__doc__ or ""):
                        found[getattr(member, "__qualname__", name)] = member
    return found


@pages_with("python")
def test_a_pages_code_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for number, code in enumerate(blocks(page, "python"), 1):
        exec(compile(code, f"{page.name}, block {number}", "exec"), names)
    assert names.keys() & (PUBLIC.keys() | {"viz"})


@pages_with('python title="needs [a-z ]+"')
def test_code_that_needs_files_or_devices_calls_what_exists(page):
    for code in blocks(page, 'python title="needs [a-z ]+"'):
        tree, names = ast.parse(code), {}
        imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        exec(compile(ast.Module(imports, []), page.name, "exec"), names)
        assert imports
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            if isinstance(call.func, ast.Name) and call.func.id in names:
                keywords = {keyword.arg: None for keyword in call.keywords}
                inspect.signature(names[call.func.id]).bind(*call.args, **keywords)


@pytest.mark.parametrize("name", sorted(examples()))
def test_docstring_examples(name):
    owner = examples()[name]
    names = PUBLIC | {"np": np, name: owner}
    test = doctest.DocTestParser().get_doctest(owner.__doc__, names, name, "", 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    assert attempted
    assert not failed


def test_the_commands_in_the_docs_are_valid():
    scripts = [code.replace("\\\n", "") for page in PAGES for code in blocks(page, "sh")]
    lines = [line for script in scripts for line in script.splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("tfsp ")]
    assert commands
    for _, *arguments in commands:
        assert parse(arguments)


def prose(page):
    text = page.read_text("utf-8")
    if page in NOTEBOOKS:
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n".join("".join(cell["source"]) for cell in cells)
    return re.sub(r"^```.*?^```", "", text, flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("README.md", [f"(docs/{page.name})" for page in (ROOT / "docs").glob("*.md")]),
        ("docs/choosing.md", [f"`{name}`" for name in list_decoders()]),
        ("docs/command.md", [f"`{name}`" for name in COMMANDS]),
        ("docs/api.md", [f"`{name}" for name in PUBLIC]),
    ],
)
def test_nothing_is_left_out(page, expected):
    text = (ROOT / page).read_text("utf-8")
    assert [entry for entry in expected if entry not in text] == []
