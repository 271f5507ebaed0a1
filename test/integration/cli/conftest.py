import pytest

from support.files import write_image_directory
from support.flights import get_images, simulate_flight


@pytest.fixture
def frames(tmp_path, monkeypatch):
    """Six frames, also written to `frames/` in `tmp_path`, which becomes the working directory."""
    monkeypatch.chdir(tmp_path)
    images = get_images(simulate_flight())[:6]
    write_image_directory(tmp_path / "frames", images)
    return images


@pytest.fixture
def stub_report(monkeypatch):
    """Write a placeholder for report.png, since drawing it takes most of a short run's time.

    Use it only if another test draws the report for the same type of input.
    """
    monkeypatch.setattr(
        "tircalib_ros.cli.run.report.write_report", lambda path, *_: path.write_text("placeholder")
    )
