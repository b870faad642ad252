"""The proof that a form is positive on all smooth states that meet the conditions.

By parts, the form is int xi' W(s) xi + q' F q. Here xi holds the levels of each state up to its top, which is
0 or more, and q finitely many numbers. Two inequalities bound the integral below by a form in q, and what is
left is a matrix. What must vanish is shown to do so in rationals. What must be positive is shown to be so in
balls, which enclose the exact numbers.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import compress

from flint import arb_mat, ctx, fmpq_mat

from pie_h2.exact.forms import Form, Pair
from pie_h2.exact.hints import choices
from pie_h2.exact.rows import (
    Atom,
    Poly,
    Row,
    S,
    Undecided,
    atoms_of,
    kernel,
    legendre,
    level,
    matrix,
    numbers,
    series,
    signal,
    solved,
)

BITS = 384
"""The precision of the balls. Too little can lose a proof, but not fake one."""

HALVINGS = 12

Weight = Sequence[Sequence[Poly]]


def rough_points(
    atoms: Iterable[Atom], rules: Mapping[Atom, Row], tops: Mapping[Hashable, int], ode: Sequence[Atom]
) -> list[Row]:
    """A basis of the points that meet the conditions and on which the ODE states and moments of xi vanish."""
    conditions = [Row.of(atom) - rule for atom, rule in rules.items()]
    rough = [
        atom
        for atom in dict.fromkeys([*atoms, *atoms_of(conditions)])
        if (atom.kind == "signal" and atom not in ode)
        or (atom.kind == "value" and atom.order >= tops[atom.name])
    ]
    return kernel(conditions, rough)


@ctx.workprec(BITS)
def require_positive(
    form: Form,
    rules: Mapping[Atom, Row],
    tops: Mapping[Hashable, int],
    ode: Sequence[Atom],
    also: Sequence[Atom] = (),
) -> list[Row]:
    """Prove that the form is at least a positive multiple of the squared L2 norm of the state.

    It then bounds every number, in its own atoms and ``also``, that vanishes at the points returned.
    """
    form.by_parts(tops)
    units = choices.units(form)
    for _ in range(2):  # Rules with doubts leave further doubts.
        form.absorb(units)
        form.substitute(rules)
    if form.doubts or any(poly != 0 for poly in form.excess(tops).values()):
        raise Undecided("its inequality holds a derivative or a boundary value that nothing bounds")

    # The form is constant along each rough point that F annuls, so for each one atom may be set to zero.
    atoms = list(dict.fromkeys([*ode, *form.finite, *atoms_of(form.finite.values())]))
    rough = rough_points([*atoms, *also], rules, tops, ode)
    shares = [signal(index) for index in range(len(rough))]
    gradients = numbers(matrix([form.gradient(point) for point in rough], atoms).transpose(), shares)
    null = [
        Row.sum(rough[share.name] * c for share, c in mix.terms.items()) for mix in kernel(gradients, shares)
    ]
    unread = solved(null, [atom for atom in atoms_of(null) if atom not in rules])

    levels = [atom for pair, poly in form.local.items() if poly != 0 for atom in pair]
    lowest = {name: min([0, *(atom.order for atom in levels if atom.name == name)]) for name in tops}
    xi = [level(name, order) for name, top in tops.items() for order in range(top, lowest[name] - 1, -1)]
    for count in choices.counts(atoms, len(xi)):
        if _bounded_below(form, rules, xi, [atom for atom in atoms if atom not in unread], count):
            return null
    raise Undecided("its inequality could not be shown to hold")


def _bounded_below(
    form: Form, rules: Mapping[Atom, Row], xi: Sequence[Atom], atoms: list[Atom], count: int
) -> bool:
    """Whether the form is positive by the first ``count`` moments of xi, and a few more."""
    weight = {pair: poly for pair, poly in form.local.items() if poly != 0}

    # By Legendre's equation, int s(1 - s) f'^2 is the sum of n(n + 1)(2n + 1) m_n^2 over the moments m of f.
    # So it is at least gap * int f^2, less the sum of (gap - n(n + 1))(2n + 1) m_n^2 over n < count.
    gap = count * (count + 1)
    slopes = {f: slope for f in xi if (slope := level(f.name, f.order + 1)) in xi}
    shares = dict(zip(slopes, map(abs, choices.shares(_symmetric(weight, xi), xi, slopes, gap)), strict=True))
    for f, slope in slopes.items():
        weight[slope, slope] = weight.get((slope, slope), 0) - shares[f] * S * (1 - S)
        weight[f, f] = weight.get((f, f), Poly()) + shares[f] * gap

    blocks = []
    for group in _groups(weight, xi):
        W = _symmetric(weight, group)
        floors = choices.floors(W)
        for i, floor in enumerate(floors):
            W[i][i] -= floor
        floored = all(floor > 0 or (floor == 0 != f.order) for f, floor in zip(group, floors, strict=True))
        if not (floored and _definite_everywhere(W)):
            return False
        bound = _bessel(W, count)
        size = bound.nrows() // len(group)
        for i, f in enumerate(group):
            for n in range(size):  # The floor takes Bessel's plain inequality.
                taken = shares.get(f, 0) * max(gap - n * (n + 1), 0)
                bound[i * size + n, i * size + n] += (2 * n + 1) * (floors[i] - taken)
        blocks.append(
            (bound, [Row.of(f, legendre(n)).mean().substituted(rules) for f in group for n in range(size)])
        )

    atoms = list(dict.fromkeys([*atoms, *atoms_of(row for _, moments in blocks for row in moments)]))
    total = arb_mat(matrix([form.finite.get(atom, Row()) for atom in atoms], atoms))
    for bound, moments in blocks:
        if any(row.doubts for row in moments):
            raise Undecided("a boundary value is set through approximated data")
        table = arb_mat(matrix(moments, atoms))
        total += table.transpose() * (bound * table)
    return _definite(total + total.transpose())


def _symmetric(weight: Mapping[Pair, Poly], xi: Sequence[Atom]) -> list[list[Poly]]:
    return [[(weight.get((a, b), Poly()) + weight.get((b, a), Poly())) / 2 for b in xi] for a in xi]


def _groups(weight: Mapping[Pair, Poly], xi: Sequence[Atom]) -> list[list[Atom]]:
    """The levels that W ties together."""
    groups = [[f] for f in xi]
    for pair in weight:
        tied = [group for group in groups if set(pair) & set(group)]
        groups = [group for group in groups if group not in tied] + [sum(tied, [])]
    return groups


def _bessel(W: Weight, count: int) -> arb_mat:
    """A matrix on the moments of xi whose form is below int xi' W xi, for a W that is never negative.

    It is the squared length of the projection of xi on the polynomials, in the inner product that W gives.
    """
    degree = max(poly.degree() for line in W for poly in line)
    tests = count + degree // 2
    size = tests + degree
    products, gram = fmpq_mat(len(W) * tests, len(W) * size), fmpq_mat(len(W) * tests, len(W) * tests)
    for i, line in enumerate(W):
        for j, poly in enumerate(line):
            for n in range(tests):
                for m, c in series(poly * legendre(n)):
                    products[i * tests + n, j * size + m] = c
                    if m < tests:
                        gram[i * tests + n, j * tests + m] = c / (2 * m + 1)
    return arb_mat(products.transpose()) * arb_mat(gram).solve(arb_mat(products), nonstop=True)


def _definite_everywhere(W: Weight, halvings: int = HALVINGS) -> bool:
    """Whether W >= 0 on [0, 1], where it is a mean of its Bernstein coefficients. Else try each half."""
    degree = max(0, *(poly.degree() for line in W for poly in line))
    bernstein = [[Poly([poly[degree - k] for k in range(degree + 1)])(S + 1) for poly in line] for line in W]
    tables = ([[poly[k] for poly in line] for line in bernstein] for k in range(degree + 1))
    if all(_definite(arb_mat([[*compress(line, map(any, T))] for line in T if any(line)])) for T in tables):
        return True
    halves = ([[poly(half) for poly in line] for line in W] for half in (S / 2, (S + 1) / 2))
    return halvings > 0 and all(_definite_everywhere(half, halvings - 1) for half in halves)


def _definite(balls: arb_mat) -> bool:
    """Whether each symmetric matrix in the balls is positive definite, by a block and its complement."""
    if (order := balls.nrows()) < 2:
        return order == 0 or balls[0, 0] > 0
    lines, halves = balls.tolist(), (slice(order // 2), slice(order // 2, None))
    A, B, C, D = (arb_mat([line[right] for line in lines[left]]) for left in halves for right in halves)
    return _definite(A) and _definite(D - C * A.solve(B, nonstop=True))
