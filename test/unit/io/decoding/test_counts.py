import numpy as np
import pytest

from tircalib_ros.io.decoding import Decoder

from support.decoding import apply_palette, convert_to_message, convert_to_yuyv, get_grey_frame


def make_counts(scale, offset):
    return get_grey_frame().astype("<u2") * scale + np.uint16(offset)


def add_level_horizon(counts, sky_level):
    """Return a copy whose upper half is a uniform sky with noise."""
    frame = counts.copy()
    frame[:128] = sky_level + np.random.default_rng(0).integers(0, 9, (128, 320))
    return frame


@pytest.mark.parametrize(("scale", "offset"), [(1, 7400), (1, 7424), (4, 49152), (16, 0), (100, 0)])
def test_byte_order_is_reversed_only_if_swapped(scale, offset, caplog):
    counts = make_counts(scale, offset)
    for stored, warning_count in ((counts, 0), (counts.byteswap(), 1)):
        decoder, blank = Decoder(), np.full_like(stored, stored[0, 0])
        assert np.array_equal(decoder.decode_pixels(stored).pixels, counts)
        assert (decoder.decode_pixels(blank).pixels == counts[0, 0]).all()
        assert len(set(caplog.messages)) == warning_count


@pytest.mark.parametrize("encoding", ["mono16", "yuv422_yuy2"])
@pytest.mark.parametrize(("palette", "divisor"), [("grey", 1), ("JET", 2)])
def test_stacked_preview_is_masked(encoding, palette, divisor):
    preview = convert_to_yuyv(apply_palette(palette, get_grey_frame() // divisor))
    counts = make_counts(3, 19000)
    stacked = np.vstack([preview.view(np.uint16)[..., 0], counts])
    decoded = Decoder().decode_message(convert_to_message(encoding, stacked))
    assert np.array_equal(decoded.pixels[256:], counts)
    assert np.array_equal(decoded.inset.inside.all(axis=1), np.arange(512) < 256)


def test_level_horizon_is_not_detected_as_preview():
    assert Decoder().decode_pixels(add_level_horizon(make_counts(1, 36000), 31000)).inset is None


@pytest.mark.parametrize("sky_level", [0x8010, 0x80F0, 31000])
def test_preview_is_detected_for_each_frame(sky_level):
    counts, decoder = make_counts(1, 36000), Decoder()
    assert decoder.decode_pixels(add_level_horizon(counts, sky_level)).inset is None
    stacked = np.vstack([make_counts(1, 0x8000)[:128], counts[:128]])
    assert decoder.decode_pixels(stacked).inset is not None
    assert decoder.decode_pixels(counts).inset is None


@pytest.mark.parametrize("offset", [7400, 32768 + 100, 50000])
def test_counts_labelled_as_yuv_are_decoded_as_counts(offset):
    counts = make_counts(3, offset)
    byte_pairs = counts.view(np.uint8).reshape(*counts.shape, 2)
    assert np.array_equal(Decoder().decode_yuv(byte_pairs, 0).pixels, counts)
