"""Imports between the packages point one way, as docs/architecture.md states."""

import ast
from pathlib import Path

import pytest

PACKAGE_DIRECTORY = Path(__file__).parents[2] / "tircalib_ros"
NODE_BASE = {"core", "io", "ros.common"}
ALLOWED_IMPORTS = {
    "core": set(),
    "io": {"core"},
    "simulation": {"core"},
    "visualization": {"core", "io"},
    "recordings": {"core", "io", "simulation"},
    "evaluation": {"core", "io", "recordings", "visualization"},
    "cli": {"core", "io", "recordings", "visualization", "evaluation"},
    "ros.common": {"core", "io"},
    "ros.launch": {"io", "ros.common"},
    "ros.calibrator": NODE_BASE,
    "ros.preflight": NODE_BASE,
    "ros.monitor": {*NODE_BASE, "visualization"},
    "ros.player": {*NODE_BASE, "recordings"},
    "ros.recorder": {*NODE_BASE, "recordings"},
    "ros.ros1_relay": {*NODE_BASE, "recordings"},
    "demo": {*NODE_BASE, "recordings", "simulation", "visualization"},
}


def find_imported_packages(package):
    names = set()
    for path in PACKAGE_DIRECTORY.joinpath(*package.split(".")).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names |= {f"{node.module}.{alias.name}." for alias in node.names}
    assert names
    return {
        other
        for other in ALLOWED_IMPORTS.keys() - {package}
        if any(name.startswith(f"tircalib_ros.{other}.") for name in names)
    }


@pytest.mark.parametrize("package", ALLOWED_IMPORTS)
def test_package_imports_only_lower_layers(package):
    assert find_imported_packages(package) <= ALLOWED_IMPORTS[package]
