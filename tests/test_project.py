"""The product as installed, and the checkout as a type checker sees it."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
import soundfile

from gridfreq.cli import main
from gridfreq.model.signals import tone

ROOT = Path(__file__).resolve().parents[1]
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def call(*command, cwd, **variables):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def add_package(folder):
    folder.mkdir()
    (folder / "__init__.py").write_text("ANSWER = 42\n")


def copy_checkout(source):
    strays = shutil.ignore_patterns("__pycache__", ".*", "*~")
    for folder in [".ci", *SETUPTOOLS["package-dir"].values()]:
        shutil.copytree(ROOT / folder, source / folder, ignore=strays)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    return source


def test_mypy_finds_modules_from_before_and_after_make(tmp_path):
    source = copy_checkout(tmp_path)
    add_package(source / "hdl/earlier")
    call(sys.executable, ".ci/typing_paths.py", cwd=source)
    add_package(source / "python_model/later")
    add_package(source / "host/later")
    modules = ("gridfreq.hdl.earlier", "gridfreq.model.later", "gridfreq.later")
    # Only the imports are of interest, so the package's own, which lead to numpy, are left out.
    for package in SETUPTOOLS["package-dir"].values():
        (source / package / "__init__.py").write_text("")
    program = "".join(f"import {name}\nreveal_type({name}.ANSWER)\n" for name in modules)
    (source / "program.py").write_text(program)
    assert call(sys.executable, "-m", "mypy", "program.py", cwd=source).count('int"') == len(modules)


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, tmp_path_factory):
    """A folder with a copy of the checkout in source/, and in site/ what pip installs from it."""
    tmp_path = tmp_path_factory.mktemp("installed")
    source, site = copy_checkout(tmp_path / "source"), tmp_path / "site"
    add_package(source / "hdl/unlisted")
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index")
    if request.param == "wheel":
        call(*pip, "wheel", *offline, source, cwd=tmp_path)
        target = next(tmp_path.glob("*.whl"))
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
        for step in (("init",), ("add", "."), ("commit", "-m", "test")):
            call("git", *author, *step, cwd=source)
        target = f"git+{source.as_uri()}"
    call(*pip, "install", *offline, "--no-compile", "--target", site, target, cwd=tmp_path)
    return tmp_path


def gridfreq(installed, *arguments):
    # -S leaves out the editable install's import hook.
    paths = os.pathsep.join([str(installed / "site"), sysconfig.get_path("purelib")])
    return call(sys.executable, "-S", "site/bin/gridfreq", *arguments, cwd=installed, PYTHONPATH=paths)


def test_an_installed_copy_has_every_file_and_nothing_beside_the_package(installed):
    assert {path.name.split("-")[0] for path in (installed / "site").iterdir()} == {"bin", "gridfreq"}
    for package, folder in SETUPTOOLS["package-dir"].items():
        assert files(installed / "source" / folder) <= files(installed.joinpath("site", *package.split(".")))


def test_an_installed_copy_measures(installed):
    soundfile.write(installed / "mains.wav", tone(49.95).sample(8000, 1), 8000)
    row = gridfreq(installed, "measure", "mains.wav").splitlines()[25].split(",")
    assert float(row[1]) == pytest.approx(49.95, abs=0.001) and row[6] == "1" and row[-1] == ""


def test_an_installed_copy_writes_the_checkouts_verilog(installed, capsys):
    assert main(["verilog"]) == 0
    expected = capsys.readouterr().out
    assert "module gridfreq_core(" in expected
    assert gridfreq(installed, "verilog") == expected
