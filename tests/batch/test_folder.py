"""File names in the output folder, and what counts as finished."""

from dataclasses import replace
from pathlib import Path

import pytest
from scalar_plants import write

from pie_h2.batch import job as jobs
from pie_h2.batch.folder import Folder
from pie_h2.batch.job import Job, Outcome
from pie_h2.errors import InputError
from pie_h2.settings import Settings


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def job(name="rod", file="a.yaml", **fields):
    return Job(name, write(file, ""), "text", Settings(), ("controller",), 1.0, **fields)


def run(*some):
    """Store a result for each job in a new run, and return the stems."""
    folder, stems = Folder("out"), []
    for one in some:
        stems.append(folder.claim(one))
        report = {"name": one.name, "controller": {"status": "certified", "gamma": 0.25}}
        folder.store(stems[-1], one, Outcome(report, b"gains"))
    return stems


def finished(one):
    folder = Folder("out")
    return folder.finished(folder.claim(one), one)


def test_a_row_is_named_after_its_problem_and_point():
    assert run(job(), job(point={"r": -1.5, "k": 2.0})) == ["rod", "rod@r=-1.5,k=2"]


@pytest.mark.parametrize(
    "names",
    [("rod", "rod"), ("rod", "ROD"), ("a/b", "a:b"), ("\u00e9", "e\u0301"), ("x" * 300, "x" * 301)],
    ids=["equal", "case", "unsafe", "accent", "long"],
)
@pytest.mark.parametrize("together", [True, False])
def test_two_problems_never_share_a_file(names, together):
    first, second = job(names[0], "a.yaml"), job(names[1], "b.yaml")
    stems = run(first, second) if together else run(first) + run(second)
    assert "~" in stems[1]
    assert len(list(Path("out").iterdir())) == 4
    assert run(second, first) == stems[::-1]


@pytest.mark.parametrize("name", ["../up", "/up", "..", "a/../../up", "..\\up", ".hidden"])
def test_a_name_stays_in_the_folder(name, tmp_path):
    run(job(name))
    written = [path for path in tmp_path.rglob("[!.]*") if path.suffix in (".h5", ".json")]
    assert [path.parent for path in written] == [tmp_path / "out"] * 2


def test_a_link_does_not_lead_out_of_the_folder():
    Path("out").mkdir()
    Path("out/rod.h5").symlink_to(Path(write("precious", "mine")).resolve())
    with pytest.raises(InputError, match="link"):
        run(job())
    assert Path("precious").read_text() == "mine"


def test_a_file_of_the_user_is_left_alone():
    write("out/rod.json", '{"mine": true}')
    assert run(job()) != ["rod"]
    assert Path("out/rod.json").read_text() == '{"mine": true}'


def test_only_the_same_job_is_finished(monkeypatch):
    run(job())
    assert finished(replace(job(), timeout=5.0)).report["controller"]["gamma"] == 0.25
    changes = [
        {"text": "new"},
        {"settings": Settings(tol=0.1)},
        {"parts": ("norm",)},
        {"margin": ("r", 0, 1)},
    ]
    assert [finished(replace(job(), **change)) for change in changes] == [None] * 4
    monkeypatch.setattr(jobs, "__version__", "99")
    assert finished(job()) is None


def test_a_moved_problem_file_keeps_its_result():
    run(job())
    Path("a.yaml").unlink()
    assert finished(job(file="moved/a.yaml"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda: Path("out/rod.h5").unlink(),
        lambda: write("out/rod.h5", "gain"),
        lambda: write("out/rod.json", Path("out/rod.json").read_text()[:80]),
        lambda: write("out/rod.json", Path("out/rod.json").read_text().replace("0.25", "0.125")),
    ],
)
def test_a_damaged_result_is_solved_again_in_place(damage):
    run(job())
    damage()
    assert finished(job()) is None
    assert run(job()) == ["rod"]
