"""Finding the modules of a package that has one module for each thing."""

import importlib
from pathlib import Path
from types import ModuleType


def module_names(package: str) -> list[str]:
    return sorted(path.stem for path in (Path(__file__).parent / package).glob("[a-z]*.py"))


def load(package: str, name: str) -> ModuleType:
    return importlib.import_module(f"ledemu.cli.{package}.{name}")
