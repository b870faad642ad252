"""The cutting of a box of parameters into cells, the worst cell first, until each has a good enough proof."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product, takewhile

import numpy as np

from pie_h2 import clock
from pie_h2.design import diagnosis
from pie_h2.design.degrees import order
from pie_h2.design.ladder import Ladder
from pie_h2.design.prover import Prover
from pie_h2.design.search import PATIENCE, PROGRESS
from pie_h2.design.trial import TrialLoop
from pie_h2.design.units import response_units
from pie_h2.errors import NoCertificate
from pie_h2.lpi.cone import NoInterior
from pie_h2.plant.scaling import balance
from pie_h2.settings import Settings
from pie_h2.spectral.norms import estimate
from pie_h2.theory.family import Box, Family, Point, corners
from pie_h2.theory.impulse import at_boundary
from pie_h2.theory.loop import Loop
from pie_h2.theory.outcome import Progress, numerical_trouble
from pie_h2.theory.robust import Cell, Piece

GOOD = 0.01
"""A gap that is worth all of ``BUDGET``. Beyond it, and down to the tolerance, only ``POLISH`` is spent."""

BUDGET, POLISH = 300.0, 50.0
"""Inequalities at the order ``UNIT``, of which about ten are solved in a second."""

UNIT = 10

CUT = 0.3
"""The share of a cell that goes to its worse side. The other side has room for a looser proof."""

LARGEST = 48
"""Beyond this order of the kernel, one SDP with several corners takes minutes."""

FINITE_TIME = 3.0
"""The rate to aim at, in the plant's own unit, if it has no eigenvalues because it settles in finite time."""


class Unstable(NoCertificate):
    """The spectral model is not stable at a point of the box."""

    def __init__(self, message: str, point: Point) -> None:
        super().__init__(message)
        self.point = point


@dataclass(eq=False)
class Cutting:
    """The search for a bound on a norm or, with no ``norm``, for a decay rate.

    A *score* is the norm or minus the rate, so that in both cases the higher is the worse.
    """

    family: Family
    norm: str | None
    settings: Settings
    report: Progress
    shares: Sequence[float] = (0.0,)
    """The shares of the least decay rate on the spectral model that are tried in each cell, boldest first."""
    degree: int = 0
    transposed: bool = False
    weak: bool = False
    varied: frozenset[int] = frozenset()
    losses: Sequence[float] = ()
    """For each parameter, the gap that one P leaves along it."""
    barred: bool = False
    """Whether the last failure came from the structure of the inequality, which no cut changes."""
    spent: float = 0.0
    samples: dict[Point, float] = field(default_factory=dict)
    """Scores on the spectral model."""

    def __post_init__(self) -> None:
        self.prover, self.fault = Prover(self.settings), NoCertificate("the time limit ran out")

    @property
    def worst(self) -> Point:
        return max(self.samples, key=self.samples.__getitem__)

    def sample(self, box: Box) -> list[float]:
        """The scores of the corners. The centre is sampled too."""
        for point in (*corners(box), tuple((low + high) / 2 for low, high in box)):
            if point not in self.samples:
                system = self.family.system(point)
                try:
                    modes = diagnosis.require_stable(system)
                except NoCertificate as fault:
                    raise Unstable(f"at {self.family.place(point)}, {fault}", point) from None
                rate = -modes[0].real if len(modes) else FINITE_TIME * balance(system).rate
                self.samples[point] = estimate(system, self.norm).value if self.norm else -float(rate)
        return [self.samples[point] for point in corners(box)]

    def score(self, piece: Piece | None) -> float:
        if piece is None:
            return math.inf
        return math.sqrt(max(piece.cost, 0.0)) if self.norm else -piece.cell.rate

    def gap(self, score: float) -> float:
        limit = self.samples[self.worst]
        if not self.norm and not self.shares[0]:
            return score
        return (score - limit) / (abs(limit) or math.inf) if score < math.inf else score

    def cover(self) -> list[Piece]:
        """The best pieces that fill the box. NoCertificate if there are none."""
        best: list[Piece] = []
        try:
            self.sample(self.family.box)
            self._calibrate()
            for cells in self._refinements():
                score = max(map(self.score, cells.values()))
                if score < max(map(self.score, best), default=math.inf):
                    best = [piece for piece in cells.values() if piece]
                    self.report(f"{len(best)} cells" + (f": {abs(score):.6g}" if score else ""))
                gap = self.gap(max(map(self.score, best), default=math.inf))
                if gap <= self.settings.tol or self.spent > (POLISH if gap <= GOOD else BUDGET):
                    break
        except clock.OutOfTime as late:
            self.fault = NoCertificate(str(late))
        if not best:
            raise self.fault
        return best

    def _refinements(self) -> Iterator[dict[Box, Piece | None]]:
        """First one P for the whole box, then a P that follows the parameters, and then smaller cells."""
        box = self.family.box
        cells = {box: self._attempt(box)}
        yield cells
        self._enrich()
        if self.varied and self.score(richer := self._attempt(box)) <= self.score(cells[box]):
            cells[box] = richer
        else:
            self.varied = frozenset()
        while True:
            yield cells
            if cells[parent := max(cells, key=lambda box: self.score(cells[box]))] is None and self.barred:
                raise self.fault
            del cells[parent]
            cells |= {box: self._attempt(box) for box in self._halves(parent)}

    def _enrich(self) -> None:
        """Let P depend on the parameters along which one P loses most, as far as the SDP stays small."""
        box, point = self.family.box, [(value, value) for value in self.worst]
        edges = [(*point[:axis], side, *point[axis + 1 :]) for axis, side in enumerate(box)]
        self.losses = (
            [min(self.gap(self.score(self._attempt(edge))), 1.0) for edge in edges] if box[1:] else [1.0]
        )
        if self.norm == "h2" and at_boundary(self.family.system(self.worst, self.transposed)).any():
            return
        for axis in np.argsort(self.losses)[::-1].tolist():
            if self._work(2 ** len(box), len(self.varied) + 1) < BUDGET / 3:
                self.varied |= {axis}

    def _work(self, points: int, varied: int) -> float:
        size = order(self.family.system(self.worst).layout, self.degree) / UNIT
        return points * 1.5**varied * max(size * 2 ** (varied / 2), 0.7) ** 1.5

    def _halves(self, box: Box) -> list[Box]:
        """Cut where the cell is widest, with a parameter that costs a proof more counting for more."""
        widths = np.ptp(box, axis=1) / np.ptp(self.family.box, axis=1)
        losses = np.maximum(self.losses, max(*self.losses, self.settings.tol) / 20)
        axis = int(np.argmax(losses * widths ** [1 + (axis in self.varied) for axis in range(len(box))]))
        low, high = box[axis]
        rises = np.diff(np.reshape(self.sample(box), (2,) * len(box)), axis=axis).mean() > 0
        cut = high - CUT * (high - low) if rises else low + CUT * (high - low)
        if not low < cut < high:
            raise self.fault
        return [(*box[:axis], side, *box[axis + 1 :]) for side in ((low, cut), (cut, high))]

    def _attempt(self, box: Box) -> Piece | None:
        self.sample(box)
        for share in self.shares:
            rate = share and -share * self.samples[self.worst]
            try:
                return self._proved(Cell(self.family, box, self.norm, self.transposed, rate, self.varied))
            except NoCertificate as fault:
                self.fault = NoCertificate(f"no certificate was found for a part of the range: {fault}")
                self.barred = isinstance(fault, NoInterior)
        return None

    @numerical_trouble()
    def _proved(self, cell: Cell) -> Piece:
        self.spent += self._work(len(cell.systems), len(cell.varied))
        worst = self.family.system(max(corners(cell.box), key=self.samples.__getitem__), cell.transposed)
        units = response_units(worst, cell.norm, False) if cell.norm else balance(cell.centre)
        role = str(([low < high for low, high in cell.box], cell.varied, cell.transposed))
        claim = self.prover.prove(
            role, cell.theorem(units), cell.centre, units, False, self.degree, self.weak
        )
        return Piece(cell, claim)

    def _calibrate(self) -> None:
        """Take the degree, the form and the norm of V that serve the worst point alone."""
        ladder = Ladder(self.prover, self.family.system(self.worst).layout, self.settings, 0)
        if order(ladder.layout, ladder.degrees[0]) > LARGEST:
            raise NoCertificate("the plant is too large for a proof over a range")
        point, options = (
            tuple((value, value) for value in self.worst),
            list(product((False, True), self._forms())),
        )
        best, chosen, idle = math.inf, 0, 0
        for self.degree in takewhile(lambda degree: order(ladder.layout, degree) <= LARGEST, ladder.degrees):
            for option in options:
                self.weak, self.transposed = option
                if (gap := self.gap(self.score(self._attempt(point)))) < math.inf:
                    options = [option]
                    break
            best, chosen, idle = (gap, self.degree, 0) if gap < PROGRESS * best else (best, chosen, idle + 1)
            if idle >= PATIENCE or best <= (
                self.settings.tol if ladder.has_cheap_step_after(self.degree) else GOOD / 2
            ):
                break
        if best == math.inf:
            raise self.fault
        self.degree, self.spent = chosen, 0.0

    def _forms(self) -> list[bool]:
        if not self.norm:
            return [False]
        if self.settings.form:
            return [self.settings.form == "controllability"]
        return TrialLoop(Loop(self.family.loop(self.worst)), self.norm).forms()
