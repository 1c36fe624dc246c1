"""What each of our files imports, read from its source: within functions and for type checking too."""

import ast
import tomllib
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]


def module_name(path):
    """Of a source file, given from the checkout's root."""
    folder, *inner = path.with_suffix("").parts
    package = next(package for package in FOLDERS if FOLDERS[package] == folder)
    return ".".join([package, *inner]).removesuffix(".__init__")


MODULES = {
    module_name(path.relative_to(ROOT)): path
    for folder in FOLDERS.values()
    for path in sorted((ROOT / folder).rglob("*.py"))
}


@cache
def imported_names(path):
    """`from a import b` counts as `a.b`."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: relative import"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return names


def is_within(name, package):
    return f"{name}.".startswith(f"{package}.")


def imported_modules(module):
    """Those of ours that a module of ours imports."""
    ours = (name for name in imported_names(MODULES[module]) if is_within(name, "gridfreq"))
    return {name if name in MODULES else name.rpartition(".")[0] for name in ours}
