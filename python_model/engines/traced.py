"""An engine's traced program, kept on disk so that a short command need not import and trace the engines."""

import pickle
import sys
from pathlib import Path

import numpy as np

from gridfreq.model import IMPORTED_AT
from gridfreq.model.design import Design
from gridfreq.model.formats import Sample
from gridfreq.model.kernel import cache, native
from gridfreq.model.kernel.program import Program

_SKIPPED = ("gridfreq.model.engines.", "gridfreq.model.kernel.tracer")
"""How the names begin of the modules that a kept program stands in for, these two aside."""
_NEEDED = {__name__, "gridfreq.model.engines.estimator"}


def _trace(design: Design) -> Program:
    from gridfreq.model.engines.meter import MeterProgram
    from gridfreq.model.kernel.tracer import trace

    return trace(MeterProgram(design), Sample)


def _name(design: Design, sources: list[Path]) -> str:
    # Taps are rounded from floating point, whose last bits may turn on numpy and the processor.
    setting = repr((design, sys.version, np.__version__, native.processor()))
    return cache.digest(setting, *(path.read_bytes().decode("latin-1") for path in sources))


def meter_program(design: Design) -> Program:
    """The program of `MeterProgram(design)`, kept under the content of every source of the model."""
    # Whoever has imported an engine may have changed it, so the disk neither answers for it nor keeps it.
    imported = any(name.startswith(_SKIPPED) for name in set(sys.modules) - _NEEDED)
    if imported or type(design) is not Design:
        return _trace(design)
    # An editor's lock file may be a link to nothing.
    sources = sorted(path for path in Path(__file__).parents[1].rglob("*.py") if path.is_file())
    if not sources:  # they are in an archive
        return _trace(design)
    name = _name(design, sources)
    if kept := cache.read("programs", name):
        return pickle.loads(kept)
    program = _trace(design)
    if all(path.stat().st_mtime < IMPORTED_AT for path in sources):
        cache.write("programs", name, pickle.dumps(program))
    return program
