"""Imports run one way: a package uses only those before it."""

import ast

import pytest

from support import ROOT

LAYERS = ["protocol", "formats", "emulator", "clients", "web", "fuzz", "cli"]
IO_MODULES = {"asyncio", "socket", "serial", "select", "subprocess", "threading", "time"}


def imports(paths):
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize("layer", [path.parent.name for path in sorted(ROOT.glob("*/py.typed"))])
def test_imports_run_one_way(layer):
    used = {
        name.split(".")[1]
        for name in imports((ROOT / layer).rglob("*.py"))
        if name.startswith("ledemu.")
    }
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_core_has_no_clock_and_no_sockets():
    core = [
        *ROOT.glob("protocol/*.py"),
        *ROOT.glob("emulator/*.py"),
        *ROOT.glob("emulator/parts/*.py"),
    ]
    assert not IO_MODULES & set(imports(core))
