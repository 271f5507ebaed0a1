import pytest
from PIL import Image

from support.files import read_recording


@pytest.mark.parametrize(("step_s", "period_s", "warning_count"), [(2, 2.0, 0), (0, 1 / 30, 1)])
def test_exif_times_are_used_if_increasing(tmp_path, small_images, step_s, period_s, warning_count):
    for index, image in enumerate(small_images[:4]):
        exif = Image.Exif()
        exif[0x8769] = {0x9003: f"2024:03:24 12:00:{10 + step_s * index}", 0x9291: "25"}
        Image.fromarray(image).save(tmp_path / f"DJI_{index}.JPG", exif=exif.tobytes())
    frames, warnings = read_recording(tmp_path)
    assert (frames[1].stamp_ns - frames[0].stamp_ns) / 1e9 == pytest.approx(period_s)
    assert frames[0].stamp_ns == (1711281610_250_000_000 if step_s else 0)
    assert len(warnings) == warning_count
