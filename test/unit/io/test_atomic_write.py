import errno
import os
from fnmatch import fnmatch
from pathlib import Path

import pytest

from tircalib_ros.io.atomic_write import TEMPORARY_FILE_PATTERN, write_atomically


def leave_temporary_file(path, monkeypatch):
    """Write `path` as a process would that is killed before the rename. Return the stale file."""
    existing_files = set(path.parent.iterdir())
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda *_: None)
        patch.setattr(Path, "unlink", lambda *_, **__: None)
        write_atomically(path, b"stale")
    (stale_file,) = set(path.parent.iterdir()) - existing_files
    return stale_file


@pytest.mark.parametrize("is_durable", [True, False])
def test_file_is_created_and_replaced_without_temporary_files(tmp_path, is_durable):
    path = tmp_path / "new" / "directory" / "file"
    for content in (b"first content", b"second"):
        write_atomically(path, content, is_durable)
        assert path.read_bytes() == content
        assert list(path.parent.iterdir()) == [path]


def test_open_reader_keeps_old_content(tmp_path):
    (path := tmp_path / "file").write_bytes(b"old")
    with path.open("rb") as reader:
        write_atomically(path, b"new")
        assert reader.read() == b"old"


def test_failed_write_keeps_old_file(tmp_path, monkeypatch):
    def raise_disk_full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "file").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", raise_disk_full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("is_durable", "expected"), [(True, [(3, False)]), (False, [])])
def test_only_durable_write_syncs_before_rename(tmp_path, monkeypatch, is_durable, expected):
    path, calls = tmp_path / "file", []
    monkeypatch.setattr(os, "fsync", lambda fd: calls.append((os.fstat(fd).st_size, path.exists())))
    write_atomically(path, b"new", is_durable)
    assert calls == expected


def test_symlink_is_kept_and_its_target_replaced(tmp_path):
    (target := tmp_path / "target").write_bytes(b"old")
    (link := tmp_path / "link").symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert target.read_bytes() == b"new"


def test_longest_file_name_is_written(tmp_path):
    path = tmp_path / ("x" * os.pathconf(tmp_path, "PC_NAME_MAX"))
    write_atomically(path, b"new")
    assert path.read_bytes() == b"new"


def test_durable_write_deletes_only_its_own_stale_files(tmp_path, monkeypatch):
    path = tmp_path / "file"
    stale_file = leave_temporary_file(path, monkeypatch)
    unrelated_stale_file = leave_temporary_file(tmp_path / "unrelated", monkeypatch)
    assert fnmatch(stale_file.name, TEMPORARY_FILE_PATTERN)
    write_atomically(path, b"new", is_durable=False)
    assert stale_file.exists()
    write_atomically(path, b"new")
    assert set(tmp_path.iterdir()) == {path, unrelated_stale_file}
