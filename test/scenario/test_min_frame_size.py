import re

import numpy as np

from tircalib_ros.io.decoding import Decoder

from support.flights import calibrate_frames, get_images, simulate_flight


def measure_tracked_ratio(size):
    flights = (get_images(simulate_flight(60, size=size, seed=seed)) for seed in range(3))
    results = [result for frames in flights for result in calibrate_frames(frames)[0][1:]]
    return np.mean([result.status == "tracking" for result in results])


def test_small_frame_warning_names_trackable_size(caplog):
    Decoder().decode_pixels(np.zeros((24, 32), np.uint8))
    ((width, height),) = re.findall(r"minimum size is (\d+)x(\d+)", caplog.messages[0])
    assert measure_tracked_ratio((32, 24)) < 0.9
    assert measure_tracked_ratio((int(width), int(height))) > 0.98
