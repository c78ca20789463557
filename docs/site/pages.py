"""The site's sources: the repository's own pages, and the indexes and reference made from them.

The copies keep their places, so that every relative link holds in the repository and on the site.
"""

import base64
import inspect
import json
import re
import shutil
from pathlib import Path

import tfsp_sklearn
from tfsp_sklearn import datasets, viz
from tfsp_sklearn.core.references import REFERENCES

ROOT = Path(__file__).parents[2]
MODULES = {name: module for module in (tfsp_sklearn, datasets, viz) for name in module.__all__}
PUBLIC = {name: f"{module.__name__}.{name}" for name, module in MODULES.items()}
COPIED = ("*.md", "LICENSE", "CITATION.cff", "docs/*.md", "docs/*/*.md", "docs/images/*")
#: Methods that only the steps of a pipeline call.
INTERNAL = r"_.*|.*_|set_\w+_request|set_output|channels_read|watch"


def write_pages(folder: Path) -> None:
    for pattern in (*COPIED, "notebooks/*.ipynb", "notebooks/*.py"):
        for file in ROOT.glob(pattern):
            copy = folder / file.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    readme = (folder / "README.md").replace(folder / "index.md")
    for page in folder.rglob("*.md"):
        text = page.read_text("utf-8").replace("README.md", "index.md")
        text = re.sub(r"^```python title=.*", "```python", text, flags=re.MULTILINE)
        page.write_text(re.sub(r"\]\(((?:\.\./)?notebooks)/?\)", r"](\1/index.md)", text), "utf-8")
    write_section(folder, readme, "Guide", extra=[])
    write_section(folder, readme, "Methods", extra=["docs/literature"])
    write_literature(folder / "docs" / "literature.md")
    write_gallery(folder / "notebooks")
    write_reference(folder)
    benchmarks = folder / "docs" / "benchmarks.md"
    parts = re.findall(
        r"^[-|] \[.*?\]\((benchmarks/\w+)\.md\)", benchmarks.read_text("utf-8"), re.M
    )
    append(benchmarks, toctree(parts))
    append(folder / "CONTRIBUTING.md", toctree(["docs/architecture"]))
    sections = ["guide", "methods", "Examples <notebooks/index>", "Reference <docs/api>"]
    append(readme, toctree([*sections, "docs/benchmarks", "CONTRIBUTING"]))


def append(page: Path, text: str) -> None:
    page.write_text(f"{page.read_text('utf-8')}\n{text}", "utf-8")


def toctree(entries: list[str]) -> str:
    return "```{toctree}\n:hidden:\n\n" + "\n".join(entries) + "\n```\n"


def write_section(folder: Path, readme: Path, title: str, extra: list[str]) -> None:
    """The README's table of pages under this heading, as a page of its own."""
    table = re.search(rf"^\| {title} \|.*?\n\n", readme.read_text("utf-8"), re.M | re.S)[0]
    pages = re.findall(r"^\| \[.*?\]\((docs/[\w-]+)\.md\)", table, re.MULTILINE)
    text = f"# {title}\n\n{table}{toctree(pages + extra)}"
    (folder / f"{title.lower()}.md").write_text(text, "utf-8")


def write_literature(page: Path) -> None:
    entries = (re.sub(r"https://\S+", r"<\g<0>>", entry) for entry in REFERENCES.values())
    lines = "".join(f"- {entry}\n" for entry in entries)
    page.write_text(f"# Literature\n\nThe five papers come first.\n\n{lines}", "utf-8")


def write_gallery(folder: Path) -> None:
    """A card for each notebook, with its title and its first picture."""
    notebooks, cards = sorted(folder.glob("*.ipynb")), []
    for file in notebooks:
        cells = json.loads(file.read_text("utf-8"))["cells"]
        outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
        picture = next(output["image/png"] for output in outputs if "image/png" in output)
        file.with_suffix(".png").write_bytes(base64.b64decode("".join(picture)))
        title = cells[0]["source"][0].removeprefix("# ").strip()
        options = f":img-bottom: {file.stem}.png\n:link: {file.stem}\n:link-type: doc"
        cards.append(f"```{{grid-item-card}} {title}\n{options}\n```\n")
    text = (
        "# Examples\n\nEach is a notebook in the repository's `notebooks` folder, shown as it ran "
        f"on real recordings.\n\n````{{grid}} 1 2 2 2\n:gutter: 3\n\n{''.join(cards)}````\n\n"
    )
    (folder / "index.md").write_text(text + toctree([file.stem for file in notebooks]), "utf-8")


def write_reference(folder: Path) -> None:
    """A page for each public name; api.md's lists of names become tables that lead to them."""
    (folder / "reference").mkdir(exist_ok=True)
    for name, path in PUBLIC.items():
        text = f"{name}\n{'=' * len(name)}\n\n{autodoc(name, getattr(MODULES[name], name))}\n"
        module = f".. currentmodule:: {MODULES[name].__name__}\n\n"
        (folder / "reference" / f"{path}.rst").write_text(module + text, "utf-8")

    def table(listed: re.Match) -> str:
        paths = [PUBLIC[name] for name in re.findall(r"`(\w+)`", listed[0])]
        rows = "".join(f"   ~{path}\n" for path in paths)
        summary = f"```{{eval-rst}}\n.. autosummary::\n   :nosignatures:\n\n{rows}```\n"
        return summary + toctree([f"/reference/{path}" for path in paths])

    api = folder / "docs" / "api.md"
    api.write_text(
        re.sub(r"^(`\w+`,\s)*`\w+`\n", table, api.read_text("utf-8"), flags=re.M), "utf-8"
    )


def autodoc(name: str, value: object) -> str:
    if not inspect.isclass(value):
        return f".. autofunction:: {name}"
    ours = [kind for kind in value.__mro__ if kind.__module__.startswith("tfsp_sklearn")]
    members = {
        member
        for kind in ours
        for member, attribute in vars(kind).items()
        if not re.fullmatch(INTERNAL, member)
        and (inspect.isroutine(attribute) or isinstance(attribute, property))
        and attribute.__doc__
    }
    listed = f"\n   :members: {', '.join(sorted(members))}" if members else ""
    return f".. autoclass:: {name}{listed}"
