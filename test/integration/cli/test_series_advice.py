import shlex

import numpy as np
import pytest

from support.files import read_gains, run_rejected_command, run_tircalib, write_image_directory


@pytest.mark.parametrize(
    "names", [["it's [a] {}.png", "it's [b] {}.png"], ["-a{}.png", "-b{}.png"]]
)
def test_suggested_match_flag_is_accepted_by_command_line(tmp_path, capfd, names):
    images = np.random.default_rng(0).integers(0, 256, (4, 48, 64), np.uint8)
    for name in names:
        write_image_directory(tmp_path / "in", images, name)
    command = "run", tmp_path / "in", "-o", tmp_path / "out"
    flags = shlex.split(run_rejected_command(capfd, *command).partition("as with ")[2])
    assert run_tircalib(*command, *flags) == 0
    assert len(read_gains(tmp_path / "out")) == 4
