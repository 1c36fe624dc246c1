"""What a new process imports, and how it copes with its cache."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from gridfreq.cli import main

ROOT = Path(__file__).resolve().parents[2]
COMMAND = """
import sys
from gridfreq.cli import main
{before}
status = main(sys.argv[1:])
print(*sys.modules)
sys.exit(status)
"""
HEAVY = {"numba", "scipy", "matplotlib", "amaranth", "cocotb", "tqdm", "serial", "importlib.metadata"}
TRACING = {"gridfreq.model.kernel.tracer", "gridfreq.model.engines.meter"}


def start(*arguments, before="", **settings):
    environment = {k: v for k, v in os.environ.items() if k not in ("GRIDFREQ_CACHE", "NUMBA_CACHE_DIR")}
    environment |= {name: str(value) for name, value in settings.items()}
    command = [sys.executable, "-P", "-c", COMMAND.format(before=before), *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stdout=-1, stderr=-1, text=True)


def finish(process):
    """The lines that it printed, and the modules that it imported."""
    out, errors = process.communicate()
    assert process.returncode == 0, errors
    *lines, modules = out.splitlines()
    return lines, set(modules.split())


def run(*arguments, **settings):
    return finish(start(*arguments, **settings))


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    path = tmp_path_factory.mktemp("startup") / "tone.cfg"
    assert main(["signal", "tone", "--seconds", "1", "--sample-rate", "1000", "-o", str(path)]) == 0
    return path


@pytest.fixture
def install(tmp_path):
    """A copy of the package, for `PYTHONPATH`, where not even root can make a `__pycache__`."""
    package, ignore = tmp_path / "site" / "gridfreq", shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "host", package, ignore=ignore)
    shutil.copytree(ROOT / "python_model", package / "model", ignore=ignore)
    for marker in list(package.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()
    return package


def in_place(install):
    """Settings that run the copy. An editable install's finder would come first for `gridfreq.model`."""
    before = f"""
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder).lower()]
import gridfreq.model
assert gridfreq.model.__file__.startswith({str(install)!r})
"""
    return {"before": before, "PYTHONPATH": install.parent}


def test_measure_imports_only_what_it_uses(record, tmp_path):
    cold_rows, cold = run("measure", record, GRIDFREQ_CACHE=tmp_path)
    warm_rows, warm = run("measure", record, GRIDFREQ_CACHE=tmp_path)
    assert warm_rows == cold_rows and len(warm_rows) > 40
    assert not (cold | warm) & (HEAVY | {"soundfile"})
    assert cold >= TRACING and not warm & TRACING


def test_info_loads_no_compiler(record):
    assert not run("info", record)[1] & (HEAVY | TRACING | {"llvmlite"})


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"gridfreq {version('gridfreq')}\n"


def test_processes_may_fill_one_cache_at_once(record, tmp_path):
    processes = [start("measure", record, GRIDFREQ_CACHE=tmp_path) for _ in range(3)]
    first, *others = (finish(process)[0] for process in processes)
    assert others == [first, first]
    assert sorted(path.parent.name for path in tmp_path.glob("*/*")) == ["kernels", "programs"]


def test_an_engine_changed_in_memory_neither_uses_nor_spoils_the_cache(record, tmp_path):
    change = """
import dataclasses, gridfreq.model.engines.meter as meter
original = meter.MeterProgram
meter.MeterProgram = lambda design: original(dataclasses.replace(design, min_level=0.7))
"""
    changed, _ = run("measure", record, before=change, GRIDFREQ_CACHE=tmp_path)
    assert run("measure", record, GRIDFREQ_CACHE=tmp_path)[0] != changed
    assert run("measure", record, before=change, GRIDFREQ_CACHE=tmp_path)[0] == changed


def test_an_edited_source_is_traced_again(record, install, tmp_path):
    settings = {**in_place(install), "GRIDFREQ_CACHE": tmp_path}
    rows, _ = run("measure", record, **settings)
    with (install / "model/engines/meter.py").open("a") as source:
        source.write(
            "\nimport dataclasses\n_Original = MeterProgram\n"
            "MeterProgram = lambda design: _Original(dataclasses.replace(design, min_level=0.7))\n"
        )
    assert run("measure", record, **settings)[0] != rows


def test_a_source_edited_after_its_import_is_not_kept(record, install, tmp_path):
    settings = in_place(install)
    settings["before"] += f"import os, time; os.utime({str(install / 'model/design.py')!r}, (0, time.time()))"
    run("measure", record, GRIDFREQ_CACHE=tmp_path, **settings)
    assert [path.parent.name for path in tmp_path.glob("[kp]*/*")] == ["kernels"]


@pytest.mark.long
@pytest.mark.parametrize("temporary", [True, False])
def test_a_read_only_install_with_no_home(temporary, record, install, tmp_path):
    """A file stands where each folder would be, which stops root too."""
    home, scratch = tmp_path / "home", tmp_path / "scratch"
    home.touch()
    scratch.mkdir() if temporary else scratch.touch()
    settings = in_place(install) | {"HOME": home, "XDG_CACHE_HOME": home}
    settings["before"] += f"""
import importlib, pkgutil, tempfile, gridfreq.model.software as software
tempfile.tempdir = {str(scratch)!r}
for module in pkgutil.iter_modules(software.__path__, "gridfreq.model.software."):
    importlib.import_module(module.name)
"""
    lines, modules = run("compare", record, "--methods", "tracker,angle-recurrence", **settings)
    assert "numba" in modules
    assert {"tracker", "angle-recurrence"} <= {line.split()[0] for line in lines if line}
    assert not temporary or not list(scratch.iterdir())
