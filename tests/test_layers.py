"""Imports run one way: between the top-level folders, between the rooms within them, and between modules."""

from graphlib import CycleError, TopologicalSorter

import pytest

from support.imports import MODULES, imported_modules, imported_names, is_within

LOWER_FOLDERS = ["model", "hdl", "boards", "sim"]
# Each may import those on the lines above it, and none on its own line.
ORDERS = {
    "gridfreq": [
        *LOWER_FOLDERS,
        "common moved",
        "formats",
        "conditioning",
        "analysis",
        "output",
        "api live compliance",
        "pmu web",
        "commands bench",
        "cli",
        "__main__",
    ],
    "gridfreq.model": [
        "errors readings",
        "design kernel rows signals",
        "formats",
        "engines",
        "instrument software",
        "methods",
        "trials",
    ],
}


def room(module, package):
    """The child of `package` that holds a module; None for the package itself and for what is outside it."""
    return module.removeprefix(f"{package}.").partition(".")[0] if module.startswith(f"{package}.") else None


def levels(package):
    return {name: level for level, line in enumerate(ORDERS[package]) for name in line.split()}


@pytest.mark.parametrize("package", ORDERS)
def test_every_room_has_a_place_in_the_order(package):
    assert {room(module, package) for module in MODULES} - {None} == set(levels(package))


@pytest.mark.parametrize("package", ORDERS)
def test_a_room_imports_only_those_before_it(package):
    level, crossings = levels(package), []
    for module in MODULES:
        for imported in imported_modules(module):
            here, there = room(module, package), room(imported, package)
            if here and there and here != there:
                crossings.append((module, imported, level[there] < level[here]))
    assert crossings
    assert [f"{module} imports {imported}" for module, imported, allowed in crossings if not allowed] == []


def test_no_modules_import_each_other_in_a_circle():
    try:
        TopologicalSorter({module: imported_modules(module) for module in MODULES}).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


def test_no_room_imports_the_root_package():
    """It offers `measure` and `compare`, which would be a way round the order."""
    assert [module for module in MODULES if "gridfreq" in imported_modules(module)] == []


def test_hdl_has_no_vendor_cells():
    for module, path in MODULES.items():
        if is_within(module, "gridfreq.hdl"):
            assert not any(
                name.endswith(".Instance") or ".vendor" in name for name in imported_names(path)
            ), path
