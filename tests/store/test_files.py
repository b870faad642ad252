"""A write either succeeds or leaves the folder as it was."""

import errno

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pie_h2.errors import InputError
from pie_h2.store import files


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_failed_write_keeps_the_earlier_file_and_leaves_no_other(failure, seen, tmp_path):
    (path := tmp_path / "a.h5").write_text("earlier")
    with pytest.raises(seen), files.atomic(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.h5", "earlier")]


def test_a_link_stays_a_link_and_a_file_keeps_its_mode(tmp_path):
    (target := tmp_path / "target").touch(0o600)
    (link := tmp_path / "link").symlink_to(target)
    files.write_bytes(link, b"new")
    assert (link.is_symlink(), target.read_bytes(), target.stat().st_mode & 0o777) == (True, b"new", 0o600)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("", "folder"),
        ("new/", "folder"),
        ("missing/a.h5", "does not exist"),
        ("rod.yaml/a.h5", "does not exist"),
        ("a" * 300, "too long"),
        ("./rod.yaml", "overwrite the input"),
        ("link.h5", "overwrite the input"),
    ],
)
def test_unusable_outputs_are_found_early(path, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rod.yaml").touch()
    (tmp_path / "link.h5").symlink_to("rod.yaml")
    with pytest.raises(InputError, match=cause):
        files.check_writable(path, "rod.yaml")
    assert len(list(tmp_path.iterdir())) == 2


@given(st.text() | st.text("./\\a\0", max_size=8) | st.just("é" * 300))
def test_any_name_gives_a_visible_file_in_the_folder(name):
    stem = files.safe_stem(name)
    assert 0 < len(stem.encode()) <= files.MAX_STEM_BYTES
    assert not (set(stem) & set("/\\\0") or stem.startswith((".", "-")))
