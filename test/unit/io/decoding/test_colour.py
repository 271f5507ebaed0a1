import cv2
import numpy as np
import pytest

from tircalib_ros.errors import InputError
from tircalib_ros.io.decoding import Decoder

from support.decoding import apply_palette, decode_file, encode_image, get_grey_frame
from support.flights import get_images, simulate_flight


@pytest.fixture(params=["village", "hot object"])
def grey(request):
    return get_grey_frame() if request.param == "village" else simulate_flight()[45].image


@pytest.fixture(params=[(".png", None), (".jpg", 70)], ids=["png", "jpeg"])
def encode_with_palette(request):
    suffix, jpeg_quality = request.param
    return lambda palette, frame: encode_image(suffix, apply_palette(palette, frame), jpeg_quality)


@pytest.mark.parametrize("palette", ["INFERNO", "HOT", "MAGMA", "VIRIDIS", "sepia"])
def test_monotonic_palette_is_decoded_as_grey(grey, encode_with_palette, palette, caplog):
    decoder = Decoder()
    for frame in (get_grey_frame(), grey):
        decoded = decoder.decode_file(encode_with_palette(palette, frame)).pixels
    assert np.corrcoef(decoded.ravel(), grey.ravel())[0, 1] > 0.97
    assert len(set(caplog.messages)) == 1


@pytest.mark.parametrize("palette", ["JET", "RAINBOW", "HSV", "TURBO"])
def test_non_monotonic_palette_is_rejected(grey, encode_with_palette, palette):
    with pytest.raises(InputError, match="false colour"):
        decode_file(encode_with_palette(palette, grey))


def test_coloured_logo_is_not_detected_as_palette():
    frame = get_grey_frame()[:24, :32]
    bgr = apply_palette("grey", frame)
    bgr[:4, :8] = (255, 0, 0)
    assert np.array_equal(decode_file(encode_image(".png", bgr))[4:], frame[4:])


def test_sharpened_jpegs_with_iron_palette_are_decoded():
    knots = [(0, 0, 0), (150, 0, 80), (70, 50, 225), (0, 190, 255), (255, 255, 255)]
    levels = np.linspace(0, 255, len(knots))
    channels = [np.interp(range(256), levels, values) for values in zip(*knots, strict=True)]
    iron_palette = np.column_stack(channels).astype(np.uint8)
    decoder = Decoder()
    for frame in get_images(simulate_flight())[::20]:
        sharpened = cv2.addWeighted(frame, 2.5, cv2.GaussianBlur(frame, (0, 0), 2), -1.5, 0)
        decoded = decoder.decode_file(cv2.imencode(".jpg", iron_palette[sharpened])[1]).pixels
        assert np.corrcoef(decoded.ravel(), sharpened.ravel())[0, 1] > 0.95
