"""TIFF and NumPy files that hold many frames."""

import os
import tracemalloc
from contextlib import suppress
from zipfile import ZipFile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros.errors import InputError
from tircalib_ros.recordings.opening import open_recording
from tircalib_ros.recordings.readers import numpy_files

from support.corruption import corrupt_bytes
from support.files import get_pixels, read_recording


@pytest.fixture(scope="module")
def stack(images):
    return np.array(images[:6])[:, :64, :80] + np.uint16(8000)


def read_pixels(path):
    return get_pixels(read_recording(path)[0])


def write_tiff(path, stack, **options):
    tifffile = pytest.importorskip("tifffile", reason="tifffile is not installed")
    tifffile.imwrite(path, stack, photometric="minisblack", **options)


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "i4", "f4", "f8"])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_tiff_pages_are_read_in_each_dtype(tmp_path, stack, dtype, compression):
    write_tiff(tmp_path / "a.tif", stack.astype(dtype), compression=compression)
    assert np.array_equal(read_pixels(tmp_path / "a.tif"), stack)


@pytest.mark.parametrize(("write", "suffix"), [(write_tiff, "tiff"), (np.save, "npy")])
def test_stacks_in_directory_are_concatenated(tmp_path, stack, write, suffix):
    for name, substack in (("9", stack[:4]), ("10", stack[4:])):
        write(tmp_path / f"{name}.{suffix}", substack)
    assert np.array_equal(read_pixels(tmp_path), stack)


@pytest.mark.parametrize(
    "convert",
    [
        lambda stack: stack,
        lambda stack: stack[..., None],
        lambda stack: stack.astype(">i8"),
        lambda stack: np.asfortranarray(stack / 1),
    ],
    ids=["plain", "channel axis", "big-endian", "Fortran order"],
)
def test_npy_stack_is_read_in_each_layout(tmp_path, stack, convert):
    np.save(tmp_path / "a.npy", convert(stack))
    assert np.array_equal(read_pixels(tmp_path / "a.npy"), stack)


def test_npz_arrays_smaller_than_an_image_are_ignored(tmp_path, stack):
    np.savez_compressed(tmp_path / "a.npz", frames=stack, times=np.arange(6))
    assert np.array_equal(read_pixels(tmp_path / "a.npz"), stack)


def test_directory_may_have_one_npy_file_per_frame(tmp_path, stack):
    for index, image in enumerate(stack):
        np.save(tmp_path / f"{index}.npy", image)
    assert np.array_equal(read_pixels(tmp_path), stack)


def test_pickled_npy_is_rejected(tmp_path, stack):
    np.save(tmp_path / "a.npy", stack.astype(object))
    with pytest.raises(InputError, match="not a NumPy array of numbers"):
        read_recording(tmp_path / "a.npy")


@pytest.mark.parametrize("kept_bytes", [40, 30_000, -1])
def test_truncated_npy_is_rejected(tmp_path, stack, kept_bytes):
    np.save(path := tmp_path / "a.npy", stack)
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(InputError, match=r"a\.npy: it is corrupt"):
        read_recording(path)


def test_truncated_npy_in_directory_is_skipped(tmp_path, stack):
    for index, image in enumerate(stack):
        np.save(tmp_path / f"{index}.npy", image)
    os.truncate(tmp_path / "5.npy", 1000)
    frames, (warning,) = read_recording(tmp_path)
    assert np.array_equal(get_pixels(frames), stack[:5])
    assert "5.npy: it is corrupt" in warning


def test_npz_size_limit_applies_to_decompressed_array(tmp_path, stack, monkeypatch):
    np.savez_compressed(path := tmp_path / "a.npz", frames=stack)
    array_bytes = stack.nbytes + 128  # with its header
    assert path.stat().st_size < array_bytes - 1
    monkeypatch.setattr(numpy_files, "MAX_ARCHIVED_ARRAY_BYTES", array_bytes)
    assert np.array_equal(read_pixels(path), stack)
    monkeypatch.setattr(numpy_files, "MAX_ARCHIVED_ARRAY_BYTES", array_bytes - 1)
    with pytest.raises(InputError, match=r"above the limit.*unzip it"):
        read_recording(path)


def test_pickled_npz_metadata_is_skipped_without_unpickling(tmp_path, stack):
    class Metadata:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    np.savez(tmp_path / "a.npz", frames=stack, metadata=Metadata())
    frames, (warning,) = read_recording(tmp_path / "a.npz")
    assert np.array_equal(get_pixels(frames), stack)
    assert "metadata" in warning.rpartition("a.npz")[2]
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("byte_order", ["<", ">"])
def test_imagej_stack_with_single_page_header_is_read(tmp_path, stack, byte_order):
    write_tiff(path := tmp_path / "a.tif", stack, imagej=True, truncate=True, byteorder=byte_order)
    with pytest.importorskip("tifffile").TiffFile(path) as tiff:
        assert len(tiff.pages) == 1
    assert np.array_equal(read_pixels(path), stack)


def test_oversized_frame_is_rejected_from_header(tmp_path):
    with (tmp_path / "a.npy").open("wb") as stream:
        header = {"descr": "<u2", "fortran_order": False, "shape": (3, 5000, 5000)}
        np.lib.format.write_array_header_1_0(stream, header)
        stream.truncate(stream.tell() + 2 * 3 * 5000**2)
    with pytest.raises(InputError, match="5000x5000"):
        read_recording(tmp_path / "a.npy")


@pytest.mark.parametrize(("write", "name"), [(write_tiff, "a.tif"), (np.save, "a.npy")])
def test_stack_is_read_one_frame_at_a_time(tmp_path, stack, write, name):
    write(tmp_path / name, large_stack := np.tile(stack, (30, 2, 2)))
    tracemalloc.start()
    try:
        with open_recording(str(tmp_path / name)) as recording:
            assert sum(1 for _ in recording.iter_frames()) == len(large_stack)
        assert tracemalloc.get_traced_memory()[1] < large_stack.nbytes / 5
    finally:
        tracemalloc.stop()


@pytest.fixture(
    params=[(write_tiff, "a.tif"), (np.save, "a.npy"), (np.savez, "a.npz")],
    ids=["tif", "npy", "npz"],
)
def intact_file(request, tmp_path, stack):
    """The path and the content of a small stack, which is verified to be readable."""
    write, name = request.param
    write(path := tmp_path / name, expected := stack[:3, :6, :8])
    assert np.array_equal(read_pixels(path), expected)
    return path, path.read_bytes()


@given(data=st.data())
def test_corrupt_stack_gives_frames_or_input_error(intact_file, data):
    path, content = intact_file
    path.write_bytes(data.draw(corrupt_bytes(content)))
    with suppress(InputError):
        assert {image.ndim for image in read_pixels(path)} == {2}


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [("a", (10**9, 512, 640), "above the limit"), ("1" * 5000, (0, 32, 32), "name")],
    ids=["huge shape", "huge number in name"],
)
def test_invalid_npz_entry_is_rejected(tmp_path, name, shape, cause):
    header = {"descr": "<u2", "fortran_order": False, "shape": shape}
    with ZipFile(tmp_path / "a.npz", "w") as archive, archive.open(f"{name}.npy", "w") as stream:
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(InputError, match=rf"a\.npz: .*{cause}"):
        read_recording(tmp_path / "a.npz")
