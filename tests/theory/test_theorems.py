"""What the theorems must refuse, and the terms of theirs that an ordinary plant does not put to work."""

import numpy as np
import pytest
from plants import open_loop, plant

from pie_h2.errors import NoCertificate
from pie_h2.lpi.cone import Face
from pie_h2.lpi.program import Basis
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal
from pie_h2.theory import caveats
from pie_h2.theory.theorems import h2_lower, h2_upper


def program(problem, theorem=h2_upper, channels="wz"):
    system = normal(channel(problem.gpde, *channels))
    return theorem(system, Basis(2, 0, (0,) * len(system.layout.orders)))


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (open_loop("x_t = x_ss + w", regulated="int(x) + 1e-9*w"), "reaches z directly"),
        (open_loop("x_t = x_ss", "x(0) = 0; int(x) = w"), "holds no boundary value"),
        (open_loop("x_t = x_ss + w", "x(0) = 1e-6*w; x(1) = 0"), "too faint"),
    ],
)
def test_an_impulse_whose_effect_is_not_bounded_is_refused(problem, cause):
    with pytest.raises(NoCertificate, match=cause):
        program(problem)


@pytest.mark.parametrize(
    ("words", "count"),
    [
        (("x_t = x_ss", "x(0) = w; x(1) = 0"), 4),
        (("x_t = x_ss", "x_s(0) = w; x(1) = 0"), 2),
        (("x_t = -x_s", "x(0) = w"), 2),
        (("x_t = x_ss + delay(w, 1)", "x_s(0) = w; x(1) = 0"), 4),
    ],
)
def test_the_functional_of_an_impulse_reads_no_trace_that_answers_it_at_once(words, count):
    """Values fall off after an impulse in the flux. Slopes do not, nor does a stream."""
    (equalities,) = program(open_loop(*words)).equalities
    assert len(equalities.matrix) == count


def test_the_cost_of_an_impulse_at_the_boundary_grows_with_its_square():
    weak, strong = (program(open_loop("x_t = x_ss", f"x_s(0) = {k}*w; x(1) = 0")).cost.matrix for k in (1, 3))
    assert weak.any() and strong == pytest.approx(9 * weak)


def test_the_known_energy_counts_a_positive_number_of_times():
    lpi = program(plant("x_t = x_ss + w + u", measured="u - int(x)"), h2_lower, "wzuy")
    assert [(block @ np.arange(lpi.count)).tolist() for block in lpi.signs] == [lpi.bounds]


def face(top, null=()):
    return Face((top,), ((0, 0),), null=null)


@pytest.mark.parametrize(
    ("faces", "rate", "expected"),
    [
        ([face(0), face(1)], 0, ()),
        ([face(-1), face(0)], 0, ()),
        ([face(-1), face(-1)], 0, ("weak-norm",)),
        ([face(-1), face(0, ((1.0,),))], 1, ("weak-norm",)),
        ([face(0), face(-1)], 0, ("no-decay-rate",)),
        ([face(0), face(0, ((1.0,),))], 0, ("no-decay-rate",)),
        ([face(0), face(-1)], 1, ()),
    ],
)
def test_the_faces_tell_the_caveats(faces, rate, expected):
    assert caveats.of_faces(faces, rate) == expected
