"""The Riccati route's view of a slack, against the slack itself on polynomials of high degree."""

import numpy as np
import pytest
import scipy.linalg
from plants import STABLE, polynomial_arguments
from quadrature import values

from pie_h2.errors import NoCertificate
from pie_h2.lpi.expression import Expression
from pie_h2.lpi.kyp import bessel
from pie_h2.lpi.kyp.split import Split
from pie_h2.lpi.program import Basis, Coupling
from pie_h2.operators import legendre
from pie_h2.operators.pi import PIOperator
from pie_h2.plant.normal import normal
from pie_h2.theory.theorems import hinf_upper

SIZE = 28
NODES, WEIGHTS = legendre.gauss(80)


class Case:
    """The slack of a theorem's last inequality, with its signals and coordinates on a basis of arguments."""

    def __init__(self, name, depth):
        plant = normal(STABLE[name].gpde)
        self.program = hinf_upper(plant, Basis(3, 1, (depth,) * len(plant.layout.orders), Coupling.ALL))
        self.slack, layout = self.program.slacks[-1], plant.layout
        self.split = Split(self.slack, self.slack.widest_face().tops)
        arguments = polynomial_arguments(plant, SIZE)
        bounded = [jet.order <= self.split.tops[jet.state] for jet in layout.jets]
        norm = np.vstack([arguments.P[: layout.column["e"].start], *arguments.Q2[bounded].swapaxes(1, 2)])
        self.arguments = arguments @ PIOperator.matrix(np.linalg.inv(np.linalg.qr(norm, "r")))

        polys = []
        for state, level in self.slack.signals.levels:
            poly = self.arguments.Q2[layout.jets.index((state, max(level, 0)))]
            for _ in range(-level):
                poly = legendre.antiderivative(poly)
            polys.append(poly)
        for multiplier, kernel in self.slack.signals.remainders:
            polys.append(legendre.add(*map(applied, multiplier, kernel, polys)))
        self.signals = np.array([values(poly, NODES).T for poly in polys])

        coordinates, known = self.split.coordinates, self.split.known
        tables = [coordinates.finite]
        truths = [self.arguments.P[: len(coordinates.finite)]]
        for signal, (state, level) in enumerate(self.slack.signals.levels):
            if level < layout.orders[state]:
                tables.append(coordinates.traces[signal])
                truths.append(values(polys[signal], [0, 1]).T)
        for signal in self.split.bounded:
            tables.append(coordinates.moments[signal, : known[signal]])
            truths.append(legendre.resize(polys[signal], known[signal]).T)
        self.q = np.linalg.lstsq(np.vstack(tables), np.vstack(truths))[0]
        self.misfit = np.abs(np.vstack(tables) @ self.q - np.vstack(truths)).max()

    def integral(self, a, b, poly):
        return self.signals[a].T * (WEIGHTS * values(poly, NODES)) @ self.signals[b]

    def local(self, weight):
        signals = self.split.bounded
        return sum(
            self.integral(signals[a], signals[b], weight[a, b]) for a, b in np.ndindex(weight.shape[:2])
        )

    def whole(self, parts):
        total = self.local(parts.weight[0]) + self.q.T @ parts.finite[0] @ self.q
        total += sum(self.integral(*pair, poly[0]) for pair, poly in parts.excess.items())
        return (total + total.T) / 2


def applied(multiplier, kernel, polys):
    inner = legendre.antiderivative(legendre.multiply(kernel[:, None], polys[None]))
    outer = legendre.multiply(np.eye(len(kernel))[:, None], inner).sum(axis=0)
    return legendre.add(legendre.multiply(multiplier, polys), outer)


@pytest.fixture(
    scope="module", params=[*((name, 0) for name in STABLE), ("varying", 1), ("string", 2)], ids=str
)
def case(request):
    return Case(*request.param)


def random_point(case):
    return np.r_[1, np.random.default_rng(0).standard_normal(case.program.count - 1)][None]


def test_the_coordinates_give_every_trace_and_known_moment(case):
    assert case.misfit < 1e-7


def test_the_parts_add_up_to_the_slack(case):
    point = random_point(case)
    terms = Expression(tuple(case.slack.terms)) @ case.arguments
    truth = (case.arguments.H @ terms).value(point[0]).P
    assert case.whole(case.split.parts(point)) == pytest.approx((truth + truth.T) / 2, abs=1e-6)


def test_shares_only_take_away(case):
    for shares in np.eye(len(case.split.small)):
        taken = -case.whole(case.split.parts(0 * random_point(case), shares[None]))
        least, *_, largest = np.linalg.eigvalsh(taken)
        assert largest > 1e-9 and least > -1e-12


def test_bessel_stays_below_the_integral_and_meets_it_on_low_degrees(case):
    rng, split = np.random.default_rng(1), case.split
    groups = [among[split.bounded] for among in case.slack.coupled()]
    roots = (
        rng.standard_normal((len(split.bounded),) * 2 + (2,)) * sum(np.outer(g, g) for g in groups)[..., None]
    )
    weight = legendre.resize(legendre.multiply(roots[:, None], roots[None]).sum(axis=2), split.size)
    weight[..., 0] += np.eye(len(weight))
    integral, bound = case.local(weight), case.q.T @ bessel.lower_bound(split, weight) @ case.q
    ratios = scipy.linalg.eigvalsh(bound, integral + 1e-11 * np.abs(integral).max() * np.eye(len(bound)))
    assert ratios[-1] <= 1 and np.sum(ratios > 0.999) >= 3


def polynomial(*entries):
    return np.array([[legendre.fit(lambda s, f=f: f(s) + 0 * s, 3) for f in row] for row in entries])


def test_the_floor_is_half_of_the_least_value():
    assert bessel.floor(polynomial([lambda s: 3 + s])) == pytest.approx([1.5])
    coupled = polynomial([lambda s: 4, lambda s: s], [lambda s: s, lambda s: 1])
    assert bessel.floor(coupled) == pytest.approx([1, 0.25])


@pytest.mark.parametrize(
    "weight",
    [
        pytest.param(polynomial([lambda s: (s - 0.37) ** 2 - 1e-6]), id="a narrow dip"),
        pytest.param(polynomial([lambda s: s]), id="zero at an end"),
        pytest.param(
            polynomial([lambda s: 1, lambda s: 1.01 * s], [lambda s: 1.01 * s, lambda s: 1]), id="coupling"
        ),
        pytest.param(np.array([[1, 1 - 1e-15], [1 - 1e-15, 1]])[..., None], id="singular but for rounding"),
    ],
)
def test_a_weight_that_is_not_positive_has_no_floor(weight):
    with pytest.raises(NoCertificate, match="short waves"):
        bessel.floor(weight)
