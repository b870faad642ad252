"""What decides the first-order states of a PDE state that is of second order in time."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pie_h2.errors import InputError
from pie_h2.problem.expressions import forms
from pie_h2.problem.expressions.approximation import peak
from pie_h2.problem.expressions.coefficients import ONE, ZERO, Coefficient, Interval, constant
from pie_h2.problem.expressions.forms import Form, Kind, Term
from pie_h2.problem.messages import located
from pie_h2.problem.rewriting.system import System


@dataclass(frozen=True)
class Wave:
    """A state x whose stiffness has this order in s: 2 for a string, 4 for a beam."""

    name: str
    order: int
    frequency: float
    """That of the slowest mode, roughly."""
    retardation: Coefficient | None = None
    """d, the ratio of Kelvin-Voigt damping to stiffness."""

    def jet(self, ds: int, dt: int = 0) -> Term:
        return Term(self.name, Kind.LOCAL, ds, dt)

    @property
    def strain(self) -> Term:
        """The first state: the derivative whose square is the potential energy."""
        return self.jet((self.order + 1) // 2)

    @property
    def motion(self) -> str:
        """The second state. Under Kelvin-Voigt damping neither x nor x_t is smooth, but x + d x_t is."""
        if self.retardation is None:
            return f"{self.name}_t"
        d = "d" if self.retardation.number is None else f"{self.retardation.number:.6g}"
        return f"({self.name} + {d}*{self.name}_t)"

    def velocity(self, ds: int) -> Form:
        """A derivative in s of x_t, from the second state and x."""
        form: Form = {Term(self.motion, Kind.LOCAL): ONE}
        if self.retardation:
            form = forms.scale({**form, self.jet(0): -ONE}, ONE / self.retardation)
        return forms.derivative(form, ds)


def describe(system: System, name: str) -> Wave:
    """The wave whose row in the system holds x_tt."""
    terms = [t for row in system.pde.values() for t in row.form if t.name == name and t.kind is Kind.LOCAL]
    order, damped = (max((term.ds for term in terms if term.dt == dt), default=0) for dt in (0, 1))
    row, (a, b) = system.pde[name], system.domain
    stiffness, damping = row.form.get(Term(name, Kind.LOCAL, order), ZERO), Term(name, Kind.LOCAL, damped, 1)
    with located(row.line):
        wavenumber = (constant(math.pi / (b - a)) ** constant(order / 2)).number or 0.0
        frequency = math.sqrt(peak(stiffness, system.domain) or 1) * wavenumber
        if damped <= (order + 1) // 2:
            return Wave(name, order, frequency)
        if damped != order or damping not in row.form or stiffness is ZERO:
            remedy = (
                "Damping may have the order of the stiffness, or up to half of it. Else write two states."
            )
            raise InputError(f"no energy coordinates are known for an equation with {damping}", remedy)
        return Wave(name, order, frequency, _retardation(row.form[damping] / stiffness, order, system.domain))


def _retardation(ratio: Coefficient, order: int, domain: Interval) -> Coefficient:
    middle = ratio.at(sum(domain) / 2)
    if (middle.number or 0) <= 0:
        raise InputError("the Kelvin-Voigt damping is negative or zero", "Give it the sign of the stiffness.")
    if peak(ratio - middle, domain) == 0:
        return middle
    if ratio.cuts[0] or order > 2:
        cause = f"the ratio of Kelvin-Voigt damping to stiffness {'jumps' if ratio.cuts[0] else 'varies'}"
        raise InputError(cause, "Let the damping be one constant times the stiffness.")
    return ratio
