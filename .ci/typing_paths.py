"""Shows pyright and mypy where `gridfreq.*` is. `make` runs this, and pyproject.toml names what it writes.

They look for a folder named as the package, and cannot follow setuptools' `package-dir`. So each module gets
a stub of one line that points at its real file: definitions, references and unsaved edits are then those of
the checkout. A module that is newer than the stubs is found through a link to its top-level folder.
"""

import shutil
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OUT = ROOT / ".venv" / "typing"


def stubs(folders: dict[str, str]) -> dict[Path, str]:
    """The text of each stub, by its path."""
    found = {}
    for package, folder in folders.items():
        for source in (ROOT / folder).rglob("*.py"):
            inner = source.relative_to(ROOT / folder).with_suffix("")
            module = ".".join([folder, *inner.parts]).removesuffix(".__init__")
            found[OUT.joinpath("stubs", *package.split("."), f"{inner}.pyi")] = f"from {module} import *\n"
    return found


def link(folders: dict[str, str]) -> None:
    """Two roots, since a link cannot be put inside the link to host/ without landing in the checkout."""
    for package, folder in folders.items():
        path = OUT.joinpath("inner" if "." in package else "outer", *package.split("."))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.symlink_to(ROOT / folder)
    (OUT / "inner/gridfreq/__init__.py").symlink_to(ROOT / folders["gridfreq"] / "__init__.py")


def main() -> None:
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    shutil.rmtree(OUT, ignore_errors=True)
    link(folders)
    for path, text in stubs(folders).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


if __name__ == "__main__":
    main()
