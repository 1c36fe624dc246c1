"""Keeps every released import path working."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED: dict[str, tuple[str, ...]] = {
    "chart": ("output.measurement_figure",),
    "comparing": ("analysis.scoring", "api.comparing"),
    "comparison_report": ("output.comparison_report",),
    "csvout": ("output.measurement_csv",),
    "files": ("common.replacing",),
    "measuring": ("analysis.streaming", "api.measuring"),
    "model.adc": ("model.instrument.adc",),
    "model.cache": ("model.kernel.cache",),
    "model.cases": ("model.trials.accuracy",),
    "model.disturbances": ("model.trials.validity",),
    "model.engine": ("model.engines.meter", "model.engines.estimator"),
    "model.instrument_program": ("model.instrument.program",),
    "model.link": ("model.instrument.link",),
    "model.published": ("model.trials.quantisation",),
    "model.relay": ("model.instrument.relay",),
    "model.scenarios": ("model.signals.scenarios",),
    "model.timebase": ("model.instrument.timebase",),
    "plots": ("output.figure_style",),
    "readers": (),
    "readers.audio": ("formats.audio",),
    "readers.choosing": ("conditioning.choosing",),
    "readers.comtrade": ("formats.comtrade",),
    "readers.comtrade_config": ("formats.comtrade_config",),
    "readers.comtrade_timing": ("formats.comtrade_timing",),
    "readers.labels": ("conditioning.labels",),
    "readers.levels": ("conditioning.levels",),
    "readers.opening": ("formats.opening",),
    "readers.probe": ("conditioning.probe",),
    "readers.progress": ("common.progress",),
    "readers.recording": ("formats.recording",),
    "readers.resampling": ("conditioning.resampling",),
    "readers.table": ("formats.table",),
    "readers.table_layout": ("formats.table_layout",),
    "readers.text": ("formats.text",),
    "readers.timing": ("formats.timing",),
    "source": ("conditioning.source",),
    "summary": ("analysis.summary",),
    "tripping": ("analysis.tripping",),
    "writers": ("formats.writing",),
}
"""Each released module below `gridfreq` that has gone, and the modules that hold its names.

With one, the old name is that same module. With several it has the names of all. With none it is a package.
"""


def _homes(name: str) -> tuple[str, ...] | None:
    root, _, rest = name.partition(".")
    return MOVED.get(rest) if root == "gridfreq" else None


class _Importer:
    """Python's finder and loader for the old names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        homes = _homes(name)
        return None if homes is None else ModuleSpec(name, self, is_package=not homes)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(f"gridfreq.{home}") for home in _homes(module.__name__) or ()]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            vars(module).update({name: thing for name, thing in vars(home).items() if name[0] != "_"})


def install() -> None:
    sys.meta_path.insert(0, _Importer())
