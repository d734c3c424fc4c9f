"""The rules of the layout that import-linter does not hold: see docs/architecture.md."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

import robinmc as rmc
from robinmc.geometry.domain import Domain

ROOT = Path(__file__).parents[1]
PACKAGES = ("robinmc", "fem_reference")
MOST_FILES = 15
OF_NAMED_TUPLES = {"_asdict", "_fields", "_make", "_replace"}


def by_folder(*tops):
    folders = defaultdict(list)
    for path in (path for top in tops for path in sorted((ROOT / top).rglob("*.py"))):
        folders[path.parent.relative_to(ROOT)].append(path)
    return folders


def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_on_self(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def defined_in(nodes):
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            if isinstance(node, ast.Name):
                yield node.id
            elif isinstance(node, ast.Attribute) and is_on_self(node):
                yield node.attr


def test_every_folder_can_be_taken_in_at_a_glance():
    folders = by_folder(*PACKAGES, "tests", "benchmarks")
    counts = {str(f): sum(p.name != "__init__.py" for p in paths) for f, paths in folders.items()}
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_every_folder_is_a_package():
    """Or the wheel and import-linter would miss it, and tests of one name would clash."""
    folders = by_folder(*PACKAGES, "tests")
    assert [folder for folder in folders if not (ROOT / folder / "__init__.py").exists()] == []


def test_no_package_uses_the_underscore_names_of_another():
    folders = {f: {p: nodes_of(p) for p in paths} for f, paths in by_folder(*PACKAGES).items()}
    defined = {f: set().union(*map(defined_in, files.values())) for f, files in folders.items()}
    del folders[Path("robinmc/compiled")]  # it uses those of numba, and is under all ours
    faults = []
    for folder, files in folders.items():
        of_others = set().union(*defined.values()) - defined[folder] - OF_NAMED_TUPLES
        for path, nodes in files.items():
            for node in nodes:
                names = []
                if isinstance(node, ast.Attribute) and node.attr in of_others:
                    names = [node.attr]
                elif isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES):
                    is_near = node.module.split(".")[:-1] == list(folder.parts)
                    names = [] if is_near else [alias.name for alias in node.names]
                faults += [f"{path}:{node.lineno}: {name}" for name in names if is_private(name)]
    assert faults == []


@pytest.mark.parametrize("package", ["pde", "encounters", "estimation", "walk", "plot"])
def test_walks_and_pictures_know_no_kind_of_domain(package):
    exported = [getattr(rmc, name) for name in rmc.__all__]
    kinds = [each for each in exported if isinstance(each, type) and issubclass(each, Domain)]
    homes = tuple({kind.__module__.rpartition(".")[0] + "." for kind in kinds})
    paths = [path for paths in by_folder(f"robinmc/{package}").values() for path in paths]
    imported = [n.module for p in paths for n in nodes_of(p) if isinstance(n, ast.ImportFrom)]
    assert imported
    assert [module for module in imported if module.startswith(homes)] == []
