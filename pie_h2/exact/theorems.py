"""From positive forms to bounds on norms and to decay rates.

Each theorem takes the system to be well posed, with its smooth solutions dense among all. A *certificate*
gives V; it need not be trusted, and neither need ``repair``, which removes its rounding error.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from flint import fmpq

from pie_h2.exact import systems
from pie_h2.exact.hints import counterexample
from pie_h2.exact.hints.repair import repaired
from pie_h2.exact.positivity import require_positive
from pie_h2.exact.rows import (
    ONE,
    Atom,
    Poly,
    Refuted,
    Row,
    Undecided,
    at,
    atoms_of,
    legendre,
    level,
    rational,
    solved,
)
from pie_h2.exact.storage import Inequality, Storage, image_of
from pie_h2.exact.systems import System

Arrays = Mapping[str, Any]


def check(statement: Mapping[str, Any], claims: Mapping[str, float], certificate: Arrays) -> None:
    """Prove each claim about the stated plant under the stated gains. Else raise Refuted or Undecided.

    ``h2`` and ``hinf`` bound that norm of the loop, and say that it decays exponentially in L2. ``h2 lower``
    bounds the H2 norm from below under all stabilizing gains of that kind. ``decay`` is a rate of decay.
    """
    if not (
        set(statement) <= {"plant", "K", "L", "target"} and set(claims) <= {"h2", "hinf", "h2 lower", "decay"}
    ):
        raise Undecided("the claim is of a kind that the checker does not know")
    if any(value < 0 for value in claims.values()):
        raise Refuted("a bound or a rate is negative")
    plant = systems.read_plant(statement["plant"])
    K = systems.read_feedback(plant, statement["K"]) if "K" in statement else None
    loop = replace(plant.without(plant.u), y=[]) if K is None else systems.state_feedback(plant, K)
    if "L" in statement:
        error = systems.observer_error(plant, statement["L"])
        loop = error if K is None else systems.output_feedback(plant, K, error)

    loop, plant = loop.levelled(), plant.levelled()

    def either_form(path: str) -> tuple[System, Arrays]:
        return systems.dual(loop) if certificate[f"{path}/dual"][0] else loop, _under(certificate, path)

    if "decay" in claims:
        _decays(*either_form("decay"), rational(claims["decay"]))
    if "hinf" in claims:
        _hinf_at_most(*either_form("upper"), rational(claims["hinf"]))
    if "h2" in claims:
        cost, doubt = _h2_squared(*either_form("upper"), sign=-1)
        _require_order(cost, doubt, rational(claims["h2"]) ** 2, "gamma is below")
    if "h2 lower" in claims:
        if K is None and "L" not in statement:
            cost, doubt = _h2_squared(*either_form("lower/open"), sign=1)
        else:
            cost, doubt = _least_cost(plant, statement, certificate)
        if claims["h2 lower"]:
            _require_order(rational(claims["h2 lower"]) ** 2, doubt, cost, "lower is above")


def _require_order(smaller: fmpq, doubt: fmpq, larger: fmpq, fault: str) -> None:
    if smaller > larger:
        raise Refuted(f"{fault} what the certificate proves")
    if smaller + doubt > larger:
        raise Undecided("the bound leaves no room for the error of the approximated data")


def _decays(system: System, arrays: Arrays, rate: fmpq) -> None:
    """If V > 0 and V' + 2 rate V < 0, the state decays faster than exp(-rate t)."""
    system = system.without(system.w)
    rates = {
        x: row + Row([(x, ONE)], [(x, system.masses.get(x.name, fmpq(0)))]) * rate
        for x, row in system.rates.items()
    }
    _prove(Inequality(replace(system, rates=rates), -1), arrays)


def _hinf_at_most(system: System, arrays: Arrays, gamma: fmpq) -> None:
    """If V > 0 and V' + z'z - gamma^2 w'w < 0, then z has at most gamma^2 times the energy of w."""
    squares = [*((fmpq(1), z) for z in system.z), *((-(gamma**2), Row.of(w)) for w in system.w)]
    _prove(Inequality(system, -1, squares), arrays)


def _h2_squared(
    system: System, arrays: Arrays, sign: int, more: Sequence[tuple[fmpq, Row]] = ()
) -> tuple[fmpq, fmpq]:
    """A bound on the energy of z, summed over a unit impulse in each w, and a bound on the bound's error.

    With the sign -1 it is an upper bound; with 1, a lower bound for every u that brings the state to rest.
    Integrate sign * (V' + z'z - 2 w l) > 0 over time. An impulse inside the domain contributes V at the state
    that it leaves. One at the boundary is the limit of short pulses. If l' is j w, plus fading values
    and a number that the slack bounds, then all but j w integrates to 0 over a pulse, and 2 w l to j.
    """
    rough = [w for w in system.w if any(w in row.sizes() for row in system.conditions)]
    inside = [w for w in system.w if w not in rough]
    if any(w in z.sizes() for w in inside for z in system.z):
        raise Undecided("w reaches z directly")
    if rough and (system.masses or any(row.doubts for row in system.conditions)):
        raise Undecided("an impulse at the boundary meets approximated data there")
    supply = {w: arrays["supply"][system.w.index(w)] for w in rough}
    rest = system.without(inside)
    inequality = Inequality(rest, sign, [*((fmpq(1), z) for z in rest.z), *(more or ())])
    storage, null = _prove(inequality, arrays, supply)
    costs = [storage.after_impulse(system, w) for w in inside]

    fading = rest.fading()
    points = {a: Row.of(a) - rule for a, rule in solved(null, fading + rough).items() if a not in fading}
    for w in rough:
        rate = image_of(storage.supply[w], rest.rates)
        unbounded = [at(rate, point) != 0 for atom, point in points.items() if atom not in rough]
        unbounded += [
            atom.order > 0 if atom.kind == "level" else atom in atoms_of(null) for atom in rate.doubts
        ]
        if any(unbounded) or not all(each in points for each in rough):
            raise Undecided("the effect of an impulse at the boundary could not be bounded")
        costs.append((at(rate, points[w]), fmpq(0)))
    return sum((cost for cost, _ in costs), fmpq(0)), sum((doubt for _, doubt in costs), fmpq(0))


def _least_cost(plant: System, statement: Mapping[str, Any], certificate: Arrays) -> tuple[fmpq, fmpq]:
    """A lower bound for state feedback, for estimators, which are that of the dual, or for output feedback.

    For the last, take any K and R. No u that is made from y brings the energy of R (u - K x) below the error
    of the best estimator of R K x. So a share of that energy may be traded for the same share of that error.
    """
    estimation, control = (_under(certificate, f"lower/{stage}") for stage in ("estimation", "control"))
    if "K" not in statement:
        return _h2_squared(systems.dual(plant.without(plant.u)), estimation, 1)
    if "L" not in statement:
        return _h2_squared(plant, control, 1)
    target = systems.read_feedback(plant, statement["target"])
    controls = [
        Row.sum(Row.of(u) * rational(c) for u, c in zip(plant.u, line, strict=True))
        for line in certificate["lower/weight"]
    ]
    wanted = [row.substituted(target) for row in controls]
    known, unknown = _h2_squared(systems.dual(replace(plant.without(plant.u), z=wanted)), estimation, 1)
    share = abs(rational(control["share"][0]))
    cost, doubt = _h2_squared(
        plant, control, 1, [(-share, u - x) for u, x in zip(controls, wanted, strict=True)]
    )
    return cost + share * known, doubt + share * unknown


def _prove(
    inequality: Inequality, arrays: Arrays, supply: Mapping[Atom, Any] | None = None
) -> tuple[Storage, list[Row]]:
    """A V that meets the inequality, and the points where the slack is zero. With the sign -1, V > 0."""
    system = inequality.system
    tops = {name: int(top) for name, top in zip(system.pde, arrays["tops"], strict=True)}
    if min(tops.values(), default=0) < 0:
        raise Undecided("its inequality bounds only an integral of the state")
    given = _storage(system, arrays, supply or {})
    try:
        storage = repaired(inequality, given, tops)
        if inequality.sign < 0:
            require_positive(storage.form(system.masses), {}, dict.fromkeys(tops, 0), system.ode)
        rates = (image_of(number, system.rates).sizes() for number in storage.supply.values())
        also = [atom for rate in rates for atom in rate if atom.kind != "level"]
        return storage, require_positive(inequality.slack(storage), system.rules(), tops, system.ode, also)
    except Undecided:
        if counterexample.is_false(inequality, given):
            raise Refuted("its inequality fails on a polynomial state") from None
        raise


def _storage(system: System, arrays: Arrays, supply: Mapping[Atom, Any]) -> Storage:
    def atoms(count: int) -> list[Atom]:
        size = (count - len(system.ode)) // max(len(system.pde), 1)
        return [*system.ode, *(Atom("moment", name, n) for name in system.pde for n in range(size))]

    def number(line: Sequence[float]) -> Row:
        return Row((atom, ONE * rational(c)) for atom, c in zip(atoms(len(line)), line, strict=True))

    multipliers = {
        (level(system.pde[int(i)], -abs(int(j))), level(system.pde[int(k)], -abs(int(m)))): sum(
            (rational(c) * legendre(n) for n, c in enumerate(line)), Poly()
        )
        for (i, j, k, m), line in zip(arrays["integrals"], arrays["multipliers"], strict=True)
    }
    kernel = dict(zip(atoms(len(arrays["kernel"])), map(number, arrays["kernel"]), strict=True))
    return Storage(multipliers, kernel, {w: number(line) for w, line in supply.items()})


def _under(certificate: Arrays, path: str) -> Arrays:
    return {
        name.removeprefix(f"{path}/P/"): certificate[name]
        for name in certificate
        if name.startswith(f"{path}/P/")
    }
