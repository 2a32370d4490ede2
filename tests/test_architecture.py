"""Imports run one way, and the public modules export what they mean to."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import covhyp

SOURCE = Path(covhyp.__file__).parent
# A part of the package may import from itself and from earlier layers.
LAYERS = [
    {"_version", "_extras", "exceptions"},
    {"_core"},
    {"_base"},
    {"_estimators", "structures", "_tables"},
    {"_covariance_equality", "_structure", "datasets"},
    {"_correlation", "_matrix"},
    {"_classical"},
    {"covariance", "preprocessing", "feature_selection", "power", "_workflows"},
    {"plotting"},
    {"_cli"},
    {"__init__", "__main__"},
]
LAYER_OF = {part: number for number, parts in enumerate(LAYERS) for part in parts}
PUBLIC = sorted(part for part in LAYER_OF if part[0] != "_")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_one_way():
    wrong = []
    for path in SOURCE.rglob("*.py"):
        part = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for name in imports(path):
            if name[0] == "covhyp" and name[1] != part:
                allowed = LAYER_OF.get(name[1], len(LAYERS)) < LAYER_OF[part]
            elif name[0] == "sklearn":
                allowed = part != "_core" and not any(piece[0] == "_" for piece in name)
            else:
                allowed = (part, name[0]) != ("_core", "pandas")
            if not allowed:
                wrong.append(f"{path.relative_to(SOURCE)} imports {'.'.join(name)}")
    assert not wrong


@pytest.mark.parametrize("name", ["covhyp", *(f"covhyp.{part}" for part in PUBLIC)])
def test_nothing_private_leaks(name):
    module = importlib.import_module(name)
    ours = {
        key
        for key, value in vars(module).items()
        if key[0] != "_" and getattr(value, "__module__", "").startswith("covhyp")
    }
    assert ours == {key for key in module.__all__ if key[0] != "_"}
    assert not [key for key in ours if key.startswith(("Test", "test_"))]
    assert all(getattr(module, key).__doc__ for key in ours)


def test_no_extra_is_imported_until_needed():
    modules = ", ".join(f"covhyp.{part}" for part in [*PUBLIC, "_cli"] if part != "plotting")
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=SOURCE.parent, text=True)
    assert not {"arch", "dask", "distributed", "matplotlib", "openpyxl"} & set(loaded.split())
