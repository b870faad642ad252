"""A parsed problem: a plant, and all else that its file says."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pie_h2.plant.model import Plant


@dataclass(frozen=True)
class Origin:
    """One term of a state that the rewriting brought in: ``factor`` times a derivative in s of ``source``.

    ``source`` is the user's x or x_t. An ODE state takes it at ``position``, and ``ago`` units of time
    earlier. A factor that varies is None.
    """

    state: str
    source: str
    order: int
    position: float | None
    factor: float | None
    ago: float = 0.0


@dataclass(frozen=True, eq=False)
class Problem(Plant):
    """A problem file, read. ``text`` includes any overrides and parses to this same problem."""

    name: str
    text: str
    description: str = ""
    file: str | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    uncertain: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The range of each parameter that has one. The GPDE is for the nominal values."""
    options: Mapping[str, Any] = field(default_factory=dict)
    expect: Mapping[str, Any] = field(default_factory=dict)
    simulation: Mapping[str, Any] = field(default_factory=dict)
    rewriting: tuple[str, ...] = ()
    """How the equations became a first-order system, one line for each step."""
    drifting: tuple[str, ...] = ()
    """Rigid displacements that nothing fixes and nothing depends on. The plant leaves them out."""
    algebraic: tuple[str, ...] = ()
    """The user's ODE states that difference equations give. Each is the value that enters its delay line."""
    approximation_error: float = 0.0
    """A proved bound on the relative error of the polynomials that stand for non-polynomial data."""
    origins: tuple[Origin, ...] = ()
    formulas: Mapping[str, str] = field(default_factory=dict)
    """The parameters that are not real constants, each as it was read."""
    warnings: tuple[str, ...] = ()
    """What may have been misread."""

    @property
    def scalars(self) -> tuple[str, ...]:
        """All states that depend on time alone."""
        return (*self.names.ode, *self.algebraic)
