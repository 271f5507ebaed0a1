"""The `detail` map preserves texture, and adds no artifacts."""

import cv2
import numpy as np
import pytest

from support.flights import (
    apply_auto_gain,
    calibrate_frames,
    extract_detail,
    get_images,
    measure_contrast,
    measure_flicker,
    measure_saturated_ratio,
    simulate_flight,
)


@pytest.fixture
def scene():
    return simulate_flight(1, hot_object_count=0)[0].signal


def render_last_image(signals, **settings):
    results, _ = calibrate_frames([apply_auto_gain(signal)[0] for signal in signals], **settings)
    return results[-1].image


@pytest.mark.parametrize("step", [-12, 12], ids=["cold", "hot"])
@pytest.mark.parametrize("column_count", [60, 160, 260])
def test_cold_or_hot_area_keeps_texture_regardless_of_size(scene, step, column_count):
    image = render_last_image([scene + step * (np.arange(320) < column_count)])
    reference = render_last_image([scene])
    assert measure_saturated_ratio(image) == 0
    for region in (np.s_[:, : column_count - 10], np.s_[:, column_count + 10 :]):
        assert measure_contrast(image[region]) > 0.45 * measure_contrast(reference[region])
    output_step = image[:, :column_count].mean() - image[:, column_count:].mean()
    assert output_step * np.sign(step) > 40


def test_hot_object_has_no_halo(scene):
    disc = np.zeros(scene.shape, np.uint8)
    cv2.circle(disc, (160, 128), 40, (1,), cv2.FILLED)
    signals = [scene + np.random.default_rng(i).normal(0, 0.03, scene.shape) for i in range(3)]
    before = render_last_image(signals)
    after = render_last_image([*signals, scene + 15.0 * disc])
    ring = cv2.dilate(disc, np.ones((31, 31), np.uint8)) > cv2.dilate(disc, np.ones((5, 5), "u1"))
    assert abs((after.astype(int) - before)[ring].mean()) < 8
    assert after[disc > 0].mean() > before[disc > 0].mean() + 40


@pytest.mark.parametrize("radius", [2, 12])
@pytest.mark.parametrize("sign", [-1, 1], ids=["cold", "hot"])
def test_object_keeps_polarity_regardless_of_radiance_difference(scene, sign, radius):
    disc = cv2.circle(np.zeros(scene.shape, np.uint8), (160, 128), radius, (1,), cv2.FILLED)
    for step in np.geomspace(10, 1000, 25):
        counts = np.rint(32_000 + 30 * (scene + sign * step * disc)).astype(np.uint16)
        image = calibrate_frames([counts])[0][0].image
        assert sign * (image[disc > 0].mean() - 127.5) > 45, step


def test_noise_in_textureless_sky_is_not_amplified():
    frames = get_images(simulate_flight(10, sky_ratio=0.6, hot_object_count=0))
    image = calibrate_frames(frames)[0][-1].image
    assert extract_detail(image)[:100].std() < 0.3 * extract_detail(image)[-60:].std()


def test_scene_point_keeps_grey_level_for_one_second():
    captures = simulate_flight(61)[30:]
    results, _ = calibrate_frames(get_images(captures))
    assert measure_flicker(captures[0].image, captures[-1].image, captures[0], captures[-1]) > 50
    assert measure_flicker(results[0].image, results[-1].image, captures[0], captures[-1]) < 8


def test_window_sigmas_sets_contrast(scene):
    narrow, wide = (
        measure_contrast(render_last_image([scene], window_sigmas=sigmas)) for sigmas in (4, 8)
    )
    assert narrow > 1.5 * wide


def test_sensor_noise_is_smoothed(scene):
    noise = np.random.default_rng(0).normal(0, 0.25, scene.shape)

    def measure_relative_noise(output_map):
        image = render_last_image([scene + noise], output_map=output_map)
        return cv2.Laplacian(image, cv2.CV_32F).std() / measure_contrast(image)

    assert measure_relative_noise("detail") < 0.6 * measure_relative_noise("linear")
