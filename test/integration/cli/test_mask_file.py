"""`--mask`, and the parameter `mask_file` in `--config`."""

import numpy as np
import pytest
from PIL import Image

from tircalib_ros.io.bias_file import read_bias_file

from support.files import run_rejected_command, run_tircalib, write_image_directory
from support.flights import get_images, simulate_flight

MASK = np.full((256, 320), 255, np.uint8)
MASK[200:, 37:] = 0


@pytest.fixture(scope="module")
def input_directory(tmp_path_factory):
    return write_image_directory(tmp_path_factory.mktemp("in"), get_images(simulate_flight())[:4])


@pytest.mark.parametrize("flag", ["--mask", "--config"])
def test_run_applies_and_writes_mask(tmp_path, input_directory, flag):
    mask_path, config_path = tmp_path / "mask.png", tmp_path / "config.yaml"
    Image.fromarray(MASK).save(mask_path)
    config_path.write_text(f"/**:\n  ros__parameters:\n    mask_file: {mask_path}")
    path, output_directory = mask_path if flag == "--mask" else config_path, tmp_path / "out"
    assert run_tircalib("run", input_directory, "-o", output_directory, flag, path) == 0
    assert np.array_equal(Image.open(output_directory / "mask.png"), MASK)
    assert read_bias_file(output_directory / "bias.npz").field.shape == MASK.shape


@pytest.mark.parametrize("command", ["run", "evaluate"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(None, "No such file", id="missing"),
        pytest.param(b"text", "not an image", id="unreadable"),
        pytest.param(0 * MASK, "all zero", id="black"),
        pytest.param(MASK[:9], "is 320x9", id="small"),
    ],
)
def test_unusable_mask_is_rejected(tmp_path, capfd, input_directory, command, content, cause):
    mask_path, output_directory = tmp_path / "mask.png", tmp_path / "out"
    if isinstance(content, bytes):
        mask_path.write_bytes(content)
    elif content is not None:
        Image.fromarray(content).save(mask_path)
    error = run_rejected_command(
        capfd, command, input_directory, "-o", output_directory, "--mask", mask_path
    )
    assert str(mask_path) in error
    assert cause in error
    assert not output_directory.exists()
