"""Every import path of the release still works, and the project uses none that has gone."""

import ast
import pickle
import re
import subprocess
import sys
import tarfile
from importlib import import_module
from io import BytesIO
from pathlib import Path

import pytest

from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.instrument.setup import Setup
from gridfreq.moved import MOVED
from support.api import PUBLIC
from support.imports import FOLDERS, MODULES, ROOT, imported_names, is_within, module_name

RELEASE = "e1b1864"
OFFERED = {
    "gridfreq": "measuring comparing tripping readers.opening hdl.core sim.virtual",
    "gridfreq.model": "design engine engines.taps errors formats instrument kernel link readings relay "
    "scenarios signals",
}
"""The release's modules whose every name is promised."""
GONE = [f"gridfreq.{name}" for name in MOVED]


def defined_names(source):
    """Those without an underscore that a module defines, or lists in `__all__`."""
    names = set()
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            assigned = {word.id for word in ast.walk(target) if isinstance(word, ast.Name)}
            names |= set(ast.literal_eval(node.value)) if assigned == {"__all__"} else assigned
    return {name for name in names if not name.startswith("_")}


@pytest.fixture(scope="module")
def released():
    """Each module of the release, with its names."""
    done = subprocess.run(["git", "archive", RELEASE, *FOLDERS.values()], cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip(f"this copy of the project lacks the release's commit, {RELEASE}")
    with tarfile.open(fileobj=BytesIO(done.stdout)) as archive:
        return {
            module_name(Path(file.name)): defined_names(archive.extractfile(file).read())
            for file in archive
            if file.name.endswith(".py") and not file.name.endswith("__main__.py")
        }


def test_the_table_is_just_the_released_modules_that_have_gone(released):
    assert set(GONE) == set(released) - set(MODULES)


def test_every_released_module_imports(released):
    assert len(released) > 150
    for module in released:
        import_module(module)


def test_an_old_path_has_each_of_its_names_that_the_project_still_has(released):
    kept = set().union(*(defined_names(path.read_bytes()) for path in MODULES.values()))
    lost = [
        f"{old}.{name}"
        for old in GONE
        for name in released[old] & kept
        if not hasattr(import_module(old), name)
    ]
    assert lost == []


@pytest.mark.parametrize("module", [f"{root}.{name}" for root in OFFERED for name in OFFERED[root].split()])
def test_what_the_release_offered_is_there_and_is_on_the_api_page(released, module):
    assert released[module]
    for name in released[module] - {"Curve", "Floats", "Faults", "Rate", "Entrant", "Input"}:  # type aliases
        thing = getattr(import_module(module), name)
        homes = [home for home, listed in PUBLIC if listed == name]
        assert any(getattr(import_module(home), name) is thing for home in homes), name


@pytest.mark.parametrize(
    "statement",
    [
        "import gridfreq.readers.opening as old",
        "import gridfreq.readers.opening; old = gridfreq.readers.opening",
        "from gridfreq.readers import opening as old",
        "from gridfreq import readers; from gridfreq.readers import opening; old = readers.opening",
        "from gridfreq.readers.opening import *; import sys; old = sys.modules[open_recording.__module__]",
    ],
)
def test_each_form_of_import_gives_the_new_module_itself(statement):
    """In a fresh process, where the old path is the first to be imported."""
    check = "import gridfreq.formats.opening as new; assert old is new and new.__spec__.name == new.__name__"
    subprocess.run([sys.executable, "-c", f"{statement}; {check}"], check=True)


def test_a_module_that_was_split_has_the_names_of_its_parts():
    scope = {}
    exec("import gridfreq.measuring as a; from gridfreq import measuring as b", scope)
    assert scope["a"] is scope["b"]
    assert scope["a"].measure is import_module("gridfreq").measure
    assert scope["a"].stream_rows is import_module("gridfreq.analysis.streaming").stream_rows


@pytest.mark.parametrize("name", ["gridfreq.nothing", "gridfreq.readers.nothing", "gridfreq.model.nothing"])
def test_a_path_that_never_was_is_not_found(name):
    with pytest.raises(ModuleNotFoundError, match=name):
        import_module(name)


@pytest.mark.parametrize(
    ("thing", "old"),
    [
        (RelaySettings.parse("under:48.8:0.1,over:52"), "gridfreq.model.relay"),
        (Setup, "gridfreq.model.instrument"),
        (import_module("gridfreq.api.measuring").Measurement, "gridfreq.measuring"),
    ],
)
def test_a_pickle_that_names_an_old_path_loads(thing, old):
    # Protocol 0 is text, so the path can be put back as the release wrote it.
    stored = pickle.dumps(thing, 0).replace(thing.__module__.encode(), old.encode())
    assert f"c{old}\n".encode() in stored
    assert pickle.loads(stored) == thing


def test_the_project_uses_no_old_path():
    code = [*MODULES.values(), *(ROOT / "tests").rglob("*.py")]
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    used = {(path, name) for path in code for name in imported_names(path)}
    for path in {*code, *pages} - {Path(__file__).resolve()}:
        used |= {(path, name) for name in re.findall(r"gridfreq(?:\.\w+)+", path.read_text("utf-8"))}
    assert [f"{path}: {name}" for path, name in used if any(is_within(name, old) for old in GONE)] == []
