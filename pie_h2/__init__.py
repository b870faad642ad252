"""Certified H2-optimal controllers and estimators for linear PDEs in one space dimension."""

from pie_h2.api import (
    load,
    norm,
    read_result,
    simulate,
    stability,
    synthesize,
    to_control,
    verify,
    write_result,
)
from pie_h2.errors import InputError, NoCertificate, PieH2Error
from pie_h2.version import __version__

__all__ = [
    "InputError",
    "NoCertificate",
    "PieH2Error",
    "__version__",
    "load",
    "norm",
    "read_result",
    "simulate",
    "stability",
    "synthesize",
    "to_control",
    "verify",
    "write_result",
]
