"""Each caveat stands wherever a status does, and follows from the problem and the certificate alone."""

import csv
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from forging import reseal
from plants import open_loop, plant

import pie_h2
from pie_h2.design.margin import first_loss

TESTS = Path(__file__).parents[1]
FAULTS = TESTS / "cases" / "faults"


def test_a_rate_in_a_weak_norm_is_named_so(cli):
    """The L2 norm of this plant grows."""
    run = cli("stability", FAULTS / "l2-growth.yaml", "--degree", 1, "-q")
    rows = [line.split("  ")[0] for line in run.out.splitlines()]
    assert "weak-norm" in run.out and "decay rate in a weak norm" in rows and "decay rate" not in rows


def test_l2_is_taken_though_a_weaker_norm_decays_faster():
    """The L2 norm decays at the rate 0.25, and that of the integral at 0.75."""
    found = pie_h2.stability(open_loop("x_t = s*x_s + 0.25*x + w", "x(1) = 0"), degree=1)
    assert found.caveats == () and 0 < found.decay_rate <= 0.25


def test_a_rigid_mode_shows_in_every_report(cli):
    file = FAULTS / "rigid-mode.yaml"
    row = cli("batch", file, "--degree", 1, "--csv", "rows.csv", "--json").json["results"][0]
    assert row["caveats"] == row["stability"]["caveats"] == ["rigid-mode"]
    assert 0.49 < row["stability"]["decay_rate"] <= 0.5
    with open("rows.csv") as rows:
        assert next(csv.DictReader(rows))["caveats"] == "rigid-mode"
    assert "rigid-mode" in cli("batch", file, "--degree", 1).out


def test_a_margin_follows_a_mode_that_is_not_the_slowest():
    found = pie_h2.stability(FAULTS / "margin-island.yaml", margin=("k", 0, 12))
    assert 1.148 < found.margin < 1.15 and found.caveats == ("sampled-margin",)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(("start", "stop"), [(0, 12), (12, 0)])
def test_no_island_hides_among_slower_modes(seed, start, stop):
    rng = np.random.default_rng(seed)
    centre, width, height = rng.uniform(0.5, 11.5), 10 ** rng.uniform(-3, -1), 10 ** rng.uniform(-4, 0)

    def spectrum(k):
        island = height * (1 - ((k - centre) / width) ** 2) + 1j * k * (seed % 2)
        return np.r_[island, -0.01 * (1 + k) * np.arange(1, 20) ** 2] if island.real < 0 else None

    edge = centre - width * np.sign(stop - start)
    assert first_loss(spectrum, start, stop, 1e-6) == pytest.approx((edge, edge), rel=1e-5)


@pytest.mark.parametrize(("name", "expected"), [("reaction-diffusion", []), ("beam", ["no-decay-rate"])])
def test_a_file_of_version_1_gets_its_caveats(name, expected, cli):
    for command in ("verify", "show"):
        run = cli(command, TESTS / "samples" / f"v1-{name}.h5", "--json")
        assert (run.code, run.json["controller"]["caveats"]) == (0, expected)


def test_stored_caveats_are_not_believed(cli, tmp_path):
    problem = plant("x_t = x_ss + exp(s)*w + u", regulated="x; u")
    pie_h2.write_result(pie_h2.synthesize(problem, degree=1), "true.h5")
    assert "caveat approximated-data" in cli("verify", "true.h5").out
    with h5py.File(shutil.copy("true.h5", "forged.h5"), "r+") as file:
        assert list(file["controller/caveats"].asstr()) == ["approximated-data"]
        del file["controller/caveats"]
        file["controller/caveats"] = np.array([], dtype=h5py.string_dtype())
    reseal("forged.h5")
    run = cli("verify", "forged.h5", "--json")
    assert (run.code, run.json["controller"]["caveats"]) == (1, ["approximated-data"])
    assert "approximated-data" in cli("show", "forged.h5").out
