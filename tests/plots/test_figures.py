import csv
from xml.etree import ElementTree

import matplotlib
import pytest

from pie_h2.errors import InputError
from pie_h2.plots import figures
from pie_h2.store import formats

MAGIC = {".png": b"\x89PNG", ".PDF": b"%PDF", ".svg": b"<?xml"}


@pytest.mark.parametrize("suffix", MAGIC)
def test_the_suffix_picks_the_format(tmp_path, suffix):
    with figures.figure(tmp_path / f"a{suffix}", 2, 2) as drawing:
        drawing.subplots().plot([0, 1])
    assert (tmp_path / f"a{suffix}").read_bytes().startswith(MAGIC[suffix])


@pytest.mark.parametrize("text", [r"$\nonsense{$", "_hidden", "a $b_c$ d", r"\$", "<b> & 温度"])
def test_labels_stay_text_whatever_the_users_settings(tmp_path, text):
    with matplotlib.rc_context({"text.usetex": True}), figures.figure(tmp_path / "a.svg", 3, 2) as drawing:
        axes = drawing.subplots()
        axes.plot([0, 1], label=figures.label(text))
        axes.legend()
    assert text in [line.strip() for line in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()]


def test_a_failed_drawing_leaves_the_earlier_picture(tmp_path):
    (tmp_path / "a.png").write_text("earlier")
    with pytest.raises(ValueError), figures.figure(tmp_path / "a.png", 2, 2) as drawing:
        drawing.suptitle(r"$\nonsense$")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("name", ["a.jpg", "a", "missing/a.png"])
def test_bad_paths_are_found_early(tmp_path, name):
    with pytest.raises(InputError):
        figures.check(tmp_path / name)


def test_csv_keeps_text_as_text_and_numbers_as_numbers(tmp_path):
    formats.write_csv(tmp_path / "a.csv", [["=1+1", "-int(x)", 'a,"b"\n', -0.1, None]])
    with open(tmp_path / "a.csv", newline="") as stream:
        assert list(csv.reader(stream)) == [["'=1+1", "'-int(x)", 'a,"b"\n', "-0.1", ""]]
