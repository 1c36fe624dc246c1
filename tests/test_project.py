"""The layout's rules, and the product as installed."""

import ast
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
import soundfile

from gridfreq.model.signals import tone

ROOT = Path(__file__).resolve().parents[1]
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
MAY_IMPORT = {
    "python_model": {"model"},
    "hdl": {"hdl", "model"},
    "boards": {"boards", "hdl", "model"},
    "sim": {"sim", "boards", "hdl", "model"},
}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_each_layer_imports_only_those_below(folder):
    names = {(path, name) for path in (ROOT / folder).rglob("*.py") for name in imported_names(path)}
    ours = [(path, name) for path, name in names if name.split(".")[0] == "gridfreq"]
    assert ours
    for path, name in ours:
        assert name.partition(".")[2].partition(".")[0] in MAY_IMPORT[folder], f"{path}: {name}"


def test_hdl_has_no_vendor_cells():
    for path in (ROOT / "hdl").rglob("*.py"):
        assert not any(name.endswith(".Instance") or ".vendor" in name for name in imported_names(path)), path


def test_every_package_is_listed():
    found = {
        ".".join([package, *path.parent.relative_to(ROOT / folder).parts])
        for package, folder in SETUPTOOLS["package-dir"].items()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(SETUPTOOLS["packages"])


def call(*command, cwd, **variables):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed_copy_works_outside_the_checkout(tmp_path, origin):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in SETUPTOOLS["package-dir"].values():
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index")
    if origin == "wheel":
        call(*pip, "wheel", *offline, source, cwd=tmp_path)
        target = next(tmp_path.glob("*.whl"))
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
        for step in (("init",), ("add", "."), ("commit", "-m", "test")):
            call("git", *author, *step, cwd=source)
        target = f"git+{source.as_uri()}"
    call(*pip, "install", *offline, "--target", site, target, cwd=tmp_path)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"bin", "gridfreq"}
    assert (site / "gridfreq/sim/stream.cpp").is_file()

    def gridfreq(*arguments):
        # -S leaves out the editable install's import hook.
        paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
        return call(sys.executable, "-S", site / "bin/gridfreq", *arguments, cwd=tmp_path, PYTHONPATH=paths)

    soundfile.write(tmp_path / "mains.wav", tone(49.95).sample(8000, 1), 8000)
    row = gridfreq("measure", "mains.wav").splitlines()[25].split(",")
    assert float(row[1]) == pytest.approx(49.95, abs=0.001) and row[-1] == "1"
    assert "module gridfreq_core(" in gridfreq("verilog")
