"""Checks that the documentation matches the code."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tircalib_ros import __version__
from tircalib_ros.node_config import PARAMETERS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_parameter_reference_matches_definitions():
    def format_row(name, setting):
        limits = "{:g} to {:g}".format(*setting.limits) if setting.limits else ""
        values = ", ".join(setting.choices) or limits
        dynamic = "yes" if setting.is_dynamic else "no"
        return [f"`{name}`", str(setting.default).lower(), values, dynamic, setting.description]

    lines = re.findall(r"^\| (`.*) \|$", (ROOT / "docs/parameters.md").read_text(), re.MULTILINE)
    expected = [format_row(*entry) for entry in PARAMETERS.items()]
    assert [line.split(" | ") for line in lines] == expected


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_example_prints_documented_output(page):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    output = subprocess.check_output([sys.executable, "-c", example], text=True)
    assert output == example.rpartition("# ")[2]


def format_anchor(heading):
    """Return the URL fragment that GitHub generates for `heading`."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in map(format_anchor, headings)


def test_manifest_version_matches_package_version():
    assert f"<version>{__version__}</version>" in (ROOT / "package.xml").read_text()
