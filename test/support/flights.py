"""Small synthetic flights, and metrics that compare a calibration with their ground truth."""

import threading
from dataclasses import replace
from functools import cache

import cv2
import numpy as np

from tircalib_ros import Calibrator, Config, Features
from tircalib_ros.simulation import ground
from tircalib_ros.simulation.flight import Flight, compute_gain_errors

SIZE = (320, 256)  # width, height
SHAPE = SIZE[::-1]  # rows, columns
VILLAGE_CACHE = {}  # initial RNG state -> (village, final RNG state)
CAPTURE_CACHE = {}  # flight, regardless of its length -> longest sequence simulated so far


def get_cached_village(rng, generate=ground.generate_village):
    """Cache `generate_village`: it is slower than a flight, and most flights share a village."""
    key = repr(rng.bit_generator.state)
    if key not in VILLAGE_CACHE:
        VILLAGE_CACHE[key] = generate(rng), rng.bit_generator.state
    village, rng.bit_generator.state = VILLAGE_CACHE[key]
    return village.copy()


ground.generate_village = get_cached_village


def simulate_flight(frames=120, **options):
    """Return cached captures; do not modify them. By default a hot object enters near frame 40."""
    flight = Flight(**{"size": SIZE, "bias": 0.0, "speed": 8.0, **options})
    if len(CAPTURE_CACHE.setdefault(flight, ())) < frames:
        CAPTURE_CACHE[flight] = tuple(replace(flight, frames=frames))
    return CAPTURE_CACHE[flight][:frames]  # a shorter flight is a prefix of a longer one


@cache
def get_bias_field(bias=0.3, **options):
    return Flight(size=SIZE, bias=bias, **options).bias_field


def get_images(captures):
    return [capture.image for capture in captures]


def calibrate_frames(frames, stamps=None, **settings):
    """Return the result of each frame, and the final bias."""
    with Calibrator(Config(**settings)) as calibrator:
        stamps = [None] * len(frames) if stamps is None else stamps
        results = [calibrator.process(*pair) for pair in zip(frames, stamps, strict=True)]
        return results, calibrator.bias


def measure_gain_errors(results, captures):
    """Return the gain's frame-to-frame RMS error and its maximum drift, both in %."""
    return compute_gain_errors([r.gain for r in results], [capture.gain for capture in captures])


def apply_auto_gain(signal):
    """Scale the full range of `signal` to 8 bits. Return the frame and its true gain."""
    span = float(np.ptp(signal))
    return np.rint((signal - signal.min()) * (255 / span)).astype(np.uint8), span


def measure_residual_bias(estimate, gain, truth, true_gain):
    """Return the low-frequency error of `estimate`, as a ratio of the amplitude of `truth`."""

    def measure_amplitude(field):
        return float(cv2.GaussianBlur(field.astype(np.float32), (0, 0), 4).std())

    return measure_amplitude(estimate * (true_gain / gain) - truth) / measure_amplitude(truth)


def measure_contrast(image):
    return float(cv2.absdiff(image[:, 8:], image[:, :-8]).mean())


def measure_saturated_ratio(image):
    return float(((image <= 1) | (image >= 254)).mean())


def measure_flicker(before, after, first_capture, second_capture):
    """Return the median change of a ground point from `before` to `after`, in % of the contrast."""
    motion = second_capture.ground_to_image @ np.linalg.inv(first_capture.ground_to_image)
    before, after = (cv2.GaussianBlur(i.astype(np.float32), (0, 0), 1.5) for i in (before, after))
    warped = cv2.warpPerspective(before, motion, before.shape[::-1], borderValue=np.nan)
    return 100 * float(np.nanmedian(np.abs(warped - after))) / measure_contrast(after)


def are_results_equal(first, second):
    """Return whether two sequences of results are bit-identical."""
    return all(
        (a.gain, a.offset, a.confidence, a.status) == (b.gain, b.offset, b.confidence, b.status)
        and np.array_equal(a.image, b.image)
        for a, b in zip(first, second, strict=True)
    )


def iter_results(frames, **settings):
    """Yield the calibrator and its result after each frame."""
    with Calibrator(Config(**settings)) as calibrator:
        for frame in frames:
            yield calibrator, calibrator.process(frame)


def record_threads(monkeypatch, module, name):
    """Patch `module.name`, and return a list that receives the thread name of each call."""
    original, thread_names = getattr(module, name), []

    def record_call(*arguments):
        thread_names.append(threading.current_thread().name)
        return original(*arguments)

    monkeypatch.setattr(module, name, record_call)
    return thread_names


def extract_detail(image):
    image = image.astype(np.float32)
    return image - cv2.GaussianBlur(image, (0, 0), 3)


def apply_jpeg_compression(frame, quality):
    return cv2.imdecode(cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], 0)


def simulate_features(captures, point_count=3000, noise=0.2, seed=0):
    """Return the `Features` of fixed ground points for each capture."""
    rng = np.random.default_rng(seed)
    ground_points, features = rng.uniform(0, ground.SIZE, (1, point_count, 2)), []
    for capture in captures:
        points = cv2.perspectiveTransform(ground_points, capture.ground_to_image)[0]
        points += rng.normal(0, noise, points.shape)
        ids = np.flatnonzero(((points > 0) & (points < capture.image.shape[::-1])).all(axis=1))
        features.append(Features(ids, points[ids]))
    return features


@cache
def simulate_rolling_shutter(readout_time, frame_count, frequency_scale=1):
    """Return frames of an oscillating camera that reads its rows over `readout_time` seconds."""
    scene = cv2.GaussianBlur(ground.generate_village(np.random.default_rng(0)), (0, 0), 1)
    rng = np.random.default_rng(0)
    y, x = np.indices(SHAPE, np.float32)
    frames = []
    for index in range(frame_count):
        seconds = index / 30 + readout_time * (y / SIZE[1] - 0.5)
        shift_x, shift_y = (
            600 + amplitude / frequency_scale * np.sin(frequency * frequency_scale * seconds)
            for amplitude, frequency in ((30, 9.4), (15, 12))
        )
        view = cv2.remap(scene, np.float32(x + shift_x), np.float32(y + shift_y), cv2.INTER_LINEAR)
        frames.append(
            np.clip(128 + 25 * view + rng.normal(0, 0.5, view.shape), 1, 254).astype("u1")
        )
    return frames
