"""Result files that earlier versions wrote stay readable, and their certificates stay valid."""

from pathlib import Path

import pytest

import pie_h2

SAMPLES = sorted((Path(__file__).parents[1] / "samples").glob("*.h5"))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_stored_sample_opens_and_verifies(path):
    result, audit = pie_h2.read_result(path), pie_h2.verify(path)
    assert audit.faults == dict.fromkeys(result.outcomes, ())
    assert audit.verified == result.certified
