"""Imports go one way."""

import ast
from pathlib import Path

import pytest

import pie_h2

PACKAGE = Path(pie_h2.__file__).parent
LAYERS = (
    *("version", "errors", "settings", "cores"),
    *("operators", "problem", "pie", "spectral", "lpi", "design", "results"),
    *("api", "__init__", "batch", "cli", "__main__"),
)


def layer(name):
    return LAYERS.index(name if name in LAYERS else "__init__")


def imported(path):
    """The layers that a module imports anywhere, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (f"{prefix}{alias.name}.".split(".") for alias in node.names)
            yield from (layer(name[1]) for name in names if name[0] == "pie_h2")


@pytest.mark.parametrize("name", LAYERS)
def test_a_layer_imports_only_earlier_ones(name):
    paths = [*PACKAGE.glob(f"{name}.py"), *PACKAGE.glob(f"{name}/**/*.py")]
    assert paths
    upward = {(path.name, LAYERS[other]) for path in paths for other in imported(path) if other > layer(name)}
    assert not upward


def test_every_module_is_in_a_layer():
    tops = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert tops == set(LAYERS)
