"""Seeded random plants, each as the text of a problem file and as a model on spectral elements.

The model is on [0, 1] in units of size 1. The text states the same plant on another domain and in other
units, which multiply each H2 norm by a known factor.
"""

from dataclasses import dataclass

import numpy as np
import yaml
from elements import Mesh
from optima import Plant

KINDS = ("diffusion", "waves", "delay", "transport", "diffusion", "late", "pair")

SCALARS = ("v", "w", "w2", "noise", "u")


@dataclass(frozen=True)
class Term:
    """A linear expression as text, and as rows on all unknowns: one row, or one for each node."""

    text: str
    rows: np.ndarray

    def __add__(self, other):
        return Term(f"{self.text} + {other.text}", self.rows + other.rows)

    def __rmul__(self, factor):
        return Term(f"({factor})*({self.text})", factor * self.rows)


class RandomPlant:
    """One seed gives one text, whatever the degree of the elements."""

    def __init__(self, seed, degree):
        self.rng = np.random.default_rng(seed)
        self.kind = KINDS[seed % len(KINDS)]
        self.states = {"delay": [], "pair": ["x", "q"], "waves": ["x", "q"]}.get(self.kind, ["x"])
        self.mix = self.kind == "waves" and self.chance(0.6) and self.number(0.3, 1)
        """If set, the text's states are sums and differences of the two waves, as those of a string are."""
        self.has_ode = self.kind == "delay" or self.chance(0.3)
        self.cut = self.kind == "diffusion" and self.chance(0.15) and self.number(0.25, 0.75)
        self.mesh = Mesh(degree, [self.cut] if self.cut else [])
        self.start, self.length = (self.number(-2, 2), self.unit(1)) if self.chance(0.6) else (0, 1)
        self.speed, self.z_unit = self.unit(3), self.unit(3)
        self.units = {name: self.unit(2) for name in ("x", "q", "v", "u")}
        self.factor = np.sqrt(self.speed) * self.z_unit

        size, lines = len(self.mesh.s), self.states + ["past"] * (self.kind in ("delay", "late"))
        self.unknowns = np.eye(size * len(lines) + len(SCALARS))
        self.slots = {name: np.arange(size) + size * index for index, name in enumerate(lines)}
        self.slots |= {name: np.array([index - len(SCALARS)]) for index, name in enumerate(SCALARS)}
        self.rates, self.values = 0 * self.unknowns, self.unknowns.copy()
        """``values`` gives all unknowns from those that no Dirichlet condition fixes."""
        self.equations, self.boundary = [], []
        self.draw_dynamics()
        self.draw_outputs()

    def chance(self, probability):
        return self.rng.random() < probability

    def number(self, lo, hi):
        return round(float(self.rng.uniform(lo, hi)), 2)

    def signed(self, lo, hi):
        return self.number(lo, hi) * (1 if self.chance(0.5) else -1)

    def unit(self, decades):
        return float(f"{10 ** self.rng.uniform(-decades, decades):.2g}") if self.chance(0.5) else 1

    def signal(self, name, suffix="", order=0):
        text = f"{self.units.get(name, 1)}*{self.length}^{order}*{name}{suffix}"
        if self.mix and name in self.states:
            other, share = ("q", self.mix) if name == "x" else ("x", -self.mix)
            text = f"({text} + ({share})*{self.units[other]}*{self.length}^{order}*{other}{suffix})"
        return Term(text, self.unknowns[self.slots[name]])

    def position(self, place):
        return f"{self.start} + {place}*{self.length}"

    def point(self, name, place):
        x = self.signal(name, f"({self.position(place)})")
        return Term(x.text, x.rows[[np.abs(self.mesh.s - place).argmin()]])

    def shaped(self, term, spread=1.0):
        """The term times a polynomial in the position, which stays positive if the spread is below 1/2."""
        a, b = (self.number(-spread, spread) if self.chance(0.6) else 0 for _ in range(2))
        shape = 1 + a * self.mesh.s + b * self.mesh.s**2
        return Term(f"(1 + ({a})*p + ({b})*p^2)*({term.text})", shape[:, None] * term.rows)

    def integral(self, name):
        x = self.shaped(self.signal(name))
        return Term(f"int({x.text})/{self.length}", self.mesh.weights[None] @ x.rows)

    def volterra(self, name):
        x = self.shaped(self.signal(name))
        return Term(f"int({x.text}, {self.start}, s)/{self.length}", self.mesh.integral @ x.rows)

    def set_rate(self, name, term):
        self.equations.append(f"{self.signal(name, '_t').text}/{self.speed} = {term.text}")
        self.rates[self.slots[name]] += term.rows

    def draw_dynamics(self):
        if self.kind == "delay":
            return self.draw_delay()
        actuator = self.signal("v" if self.has_ode and self.chance(0.5) else "u")
        if self.kind == "late":
            actuator = self.delayed("v" if actuator.text.endswith("v") else "u")
        travels = self.kind in ("transport", "waves") or (self.kind == "late" and self.chance(0.3))
        principal = self.transport if travels else self.diffusion
        for name in self.states:
            at_end = name == "x" and self.chance(0.35)
            rate = principal(name, actuator if at_end else None)
            rate += self.number(-2, 3) * self.shaped(self.signal(name), 0.5)
            rate += self.shaped(self.signal("w" if name == "x" else "w2"))
            if name == "x" and not at_end:
                rate += self.signed(0.5, 2) * self.shaped(actuator)
            if self.chance(0.2):
                rate += self.signed(0.2, 2) * self.shaped(self.volterra(name))
            for other in [*self.states, *["v"] * self.has_ode]:
                if other != name:
                    rate += self.signed(0.3, 1.5) * self.signal(other)
            self.set_rate(name, rate)
        if self.has_ode:
            rate = self.number(-3, 0.5) * self.signal("v") + self.signed(0.2, 1) * self.integral("x")
            self.set_rate("v", rate + self.signal("u") + self.number(0, 1) * self.signal("w2"))
        return None

    def diffusion(self, name, actuator):
        k0, k1, flow = self.number(0.2, 1.5), self.number(0, 1) * self.chance(0.6), self.number(-1, 1)
        k, x = k0 + k1 * self.mesh.s, self.signal(name).rows
        slope, curvature = self.signal(name, "_s", 1).text, self.signal(name, "_ss", 2).text
        for end in (0, 1):
            fed = actuator if end else None
            given, node = fed.text if fed else "0", -end
            if self.chance(0.4) and not (fed and not fed.text.endswith("v")):
                self.boundary.append(f"{self.point(name, end).text} = {given}")
                self.values[self.slots[name][node]] = fed.rows[0] if fed else 0
                continue
            loss = self.number(-0.3, 2) * self.chance(0.5) * self.point(name, end)
            outward = f"({2 * end - 1})*{slope}({self.position(end)})"
            self.boundary.append(f"{outward} + {loss.text} = {given}")
            flux = k[node] * ((fed.rows if fed else 0) - loss.rows)
            self.rates[self.slots[name]] += self.mesh.source(node)[:, None] * flux
        flow *= self.chance(0.5)
        rows = (self.mesh.diffusion(k) + (flow - k1) * self.mesh.slope) @ x
        return Term(f"({k0} + {k1}*p)*{curvature} + ({flow})*{slope}", rows)

    def transport(self, name, actuator):
        c0, c1 = self.number(0.7, 2), self.number(0, 1) * self.chance(0.5)
        inlet, sign = (1, 1) if name == "q" else (0, -1)
        if self.kind == "waves":
            inflow = self.number(-0.9, 0.9) * self.point("x" if inlet else "q", inlet)
        else:
            inflow = self.number(-0.4, 0.4) * self.chance(0.3) * self.point(name, 1)
        inflow = inflow + actuator if actuator else inflow
        self.boundary.append(f"{self.point(name, inlet).text} = {inflow.text}")
        self.feed(name, c0 + c1 * inlet, inflow, inlet)
        rows = sign * (c0 + c1 * self.mesh.s)[:, None] * self.mesh.slope @ self.signal(name).rows
        rate = Term(f"({sign})*({c0} + {c1}*p)*{self.signal(name, '_s', 1).text}", rows)
        # Without this loss a recycled stream could grow at every frequency, which no gain could mend.
        return rate + -2.5 * self.signal(name)

    def feed(self, name, speed, inflow, inlet=0):
        """The upwind flux into a stream."""
        jump = inflow.rows - self.point(name, inlet).rows
        self.rates[self.slots[name]] += speed * self.mesh.source(-inlet)[:, None] * jump

    def delayed(self, name):
        tau = self.number(0.1, 1.2)
        self.feed("past", 1 / tau, self.signal(name))
        self.rates[self.slots["past"]] -= self.mesh.slope @ self.signal("past").rows / tau
        return Term(f"{self.units[name]}*delay({name}, {tau}/{self.speed})", self.point("past", 1).rows)

    def draw_delay(self):
        late = self.delayed(name := "u" if self.chance(0.4) else "v")
        rate = self.number(-2, 0.7) * self.signal("v") + self.signed(0.3, 1.5) * late + self.signal("w")
        self.set_rate("v", rate if name == "u" else rate + self.signal("u"))

    def draw_outputs(self):
        self.z = [self.integral(name) for name in self.states] + [self.signal("v")] * self.has_ode
        effort = self.number(0.2, 2) * self.signal("u")
        self.z.append(effort + self.number(-0.5, 0.5) * self.z[0] if self.chance(0.25) else effort)
        if not self.states:
            sensor = self.signal("v")
        else:
            free_end = self.values[self.slots["x"][-1], self.slots["x"][-1]] and self.chance(0.5)
            sensor = self.point("x", self.cut or 1) if self.cut or free_end else self.integral("x")
        self.y = sensor + self.number(0.1, 1) * self.signal("noise")
        if self.chance(0.25):
            self.y += self.number(-0.5, 0.5) * self.signal("w")

    @property
    def text(self):
        sections = {
            "domain": [self.start, self.position(1)],
            "parameters": {"p": f"(s - ({self.start}))/{self.length}"},
            "ode_states": ["v"] * self.has_ode,
            "pde_states": self.states,
            "disturbances": ["w", "w2", "noise"],
            "controls": ["u"],
            "equations": self.equations,
            "boundary": self.boundary,
            "regulated": [(self.z_unit * term).text for term in self.z],
            "measured": [self.y.text],
        }
        return yaml.safe_dump(sections, sort_keys=False, width=1000)

    @property
    def model(self):
        """In coordinates whose length is the L2 norm, which keeps the Riccati equations well conditioned."""
        count = len(self.unknowns) - len(SCALARS)
        x = np.flatnonzero(np.diag(self.values)[: count + self.has_ode])
        roots = np.sqrt(np.r_[np.resize(self.mesh.weights, count), np.ones(len(SCALARS))])
        rates, z, y = (
            rows @ self.values / roots
            for rows in (roots[x, None] * self.rates[x], np.vstack([t.rows for t in self.z]), self.y.rows)
        )
        w, u = slice(-4, -1), slice(-1, None)
        return Plant(rates[:, x], rates[:, w], rates[:, u], z[:, x], z[:, u], y[:, x], y[:, w])
