"""What a forger can do to a result file: edit its arrays, solve for new ones, and seal it again."""

import contextlib
import time
from dataclasses import replace
from functools import partial

import h5py
import numpy as np

from pie_h2.errors import NoCertificate
from pie_h2.lpi import check, margins
from pie_h2.lpi.cone import Face
from pie_h2.lpi.kyp import check as riccati
from pie_h2.lpi.kyp import family, search
from pie_h2.lpi.kyp.split import Split
from pie_h2.lpi.program import Basis, Coupling
from pie_h2.plant.dual import dual
from pie_h2.plant.loops import channel
from pie_h2.plant.normal import normal
from pie_h2.plant.scaling import Scaling
from pie_h2.store import container, hdf5, seals
from pie_h2.store.verification import MISFIT, caveats_of
from pie_h2.theory.claim import under
from pie_h2.theory.loop import Loop
from pie_h2.theory.outcome import Bound
from pie_h2.theory.theorems import UPPER, decay


def reseal(path):
    tree = container.load(path)
    with h5py.File(path, "r+") as file:
        for part, datasets in hdf5.split(tree, path).items():
            file[part].pop(seals.FOLDER, None)
            file[part].update(seals.seal(tree["problem"], datasets))


def claim_arrays(outcome):
    """A copy of the arrays that prove gamma or the decay rate."""
    return {name: array.copy() for name, array in under(outcome.certificate, _path(outcome)).items()}


def forged(problem, outcome, arrays, repair=None):
    """The outcome for this problem with these arrays, and the Gram matrices and figures that follow.

    ``repair`` is "project" to meet the equalities first, or "solve" to take new variables from the solver.
    """
    arrays, bound = dict(arrays), isinstance(outcome, Bound)
    with contextlib.suppress(NoCertificate, *MISFIT), np.errstate(all="ignore"):
        cost, units = _completed(problem, outcome, arrays, repair)
        if bound:
            gamma = Loop(problem).gamma(max(cost, 0) * units.norm_unit(outcome.norm) ** 2, outcome.norm)
            outcome = replace(outcome, gamma=gamma)
    certificate = {f"{_path(outcome)}/{name}": array for name, array in arrays.items()}
    outcome = replace(outcome, certificate=certificate, origin=(problem, outcome.origin[1]))
    outcome = replace(outcome, achieved=None, lower=None) if bound else outcome
    return replace(outcome, caveats=caveats_of(problem, "norm" if bound else "stability", outcome))


def _path(outcome):
    return "upper" if isinstance(outcome, Bound) else "decay"


def _completed(problem, outcome, arrays, repair):
    """Builds the inequality with none of the reader's tests, and puts into ``arrays`` what it gives."""
    plant = Loop(problem).system if isinstance(outcome, Bound) else normal(channel(problem.gpde))
    units = Scaling.unpack(arrays["units"], plant.layout)
    system = normal(units.apply(plant))
    system = dual(system) if arrays["dual"].item() else system
    if isinstance(outcome, Bound):
        theorem = UPPER[outcome.norm]
    else:
        theorem = partial(decay, rate=(outcome.decay_rate or 0) / units.rate)
    kernel, multiplier, *depths = map(int, arrays["basis"])
    if not 0 <= min([kernel, multiplier, *depths]) <= max([kernel, multiplier, *depths]) < 12:
        raise ValueError("not worth building")
    coupling = Coupling(int(arrays.get("coupling", [0])[0]))
    program = theorem(system, Basis(kernel, multiplier, tuple(depths), coupling))
    faces = tuple(_face(arrays, index, len(depths)) for index in (0, 1))
    if "shares/0" in arrays:
        if repair:
            multipliers = program.vector(program.multipliers).matrix
            found = search.prove(family.reduce(program, multipliers, faces), search.Aim(None, 1e-2), "cvxopt")
            arrays |= found.arrays()
            return found.cost, units
        splits = [Split(slack, face.tops) for slack, face in zip(program.slacks, faces, strict=True)]
        shares = [arrays["shares/0"], arrays["shares/1"]]
        return riccati.proved_cost(program, splits, faces, arrays["variables"], shares), units
    sdp = program.compile(faces)[0]
    if repair == "solve":
        arrays["variables"] = margins.prove(
            program, sdp, faces, "cvxopt", 1e-3, time.monotonic() + 20
        ).variables
    elif repair == "project":
        arrays["variables"] = sdp.project(np.resize(arrays["variables"], len(sdp.cost)))
    arrays |= {f"gram/{index}": gram for index, gram in enumerate(check.grams(sdp, arrays["variables"]))}
    return check.proved_cost(sdp, arrays["variables"]), units


def _face(arrays, index, states):
    numbers = [int(number) for number in arrays[f"face/{index}"]]
    zeros = tuple(zip(numbers[states : 3 * states : 2], numbers[states + 1 : 3 * states : 2], strict=True))
    null = tuple(map(tuple, arrays.get(f"blind/{index}", ())))
    return Face(tuple(numbers[:states]), zeros, frozenset(numbers[3 * states :]), null)


def edit_at_random(arrays, rng):
    """Make one change of a kind that could switch a part of the check off."""
    kind = rng.choice(["units", "variables", "face", "label", "blind", "basis", "dual", "entry", "type"])
    factor = 10.0 ** (rng.choice([-1, 1]) * rng.choice([0.01, 1, 4, 7, 9, 13, 20, 100, 160, 300]))
    face, slack = f"face/{(index := int(rng.random() < 0.7))}", index
    if kind == "units":
        arrays["units"] = arrays["units"] * np.where(rng.random(len(arrays["units"])) < 0.4, factor, 1)
    elif kind == "variables":
        for name in (name for name in arrays if name.startswith("shares")):
            arrays[name] = arrays[name] * factor
        arrays["variables"] = np.r_[1, arrays["variables"][1:] * factor * rng.choice([1, 1, -1, 0])]
    elif kind == "face" and len(arrays[face]):
        arrays[face][rng.integers(min(len(arrays[face]), 6))] += rng.choice([-2, -1, -1, 1])
    elif kind == "label":
        arrays[face] = np.r_[arrays[face], rng.integers(-1, 9, rng.integers(1, 6))]
    elif kind == "blind":
        order = len(arrays.get("gram/0", [])) + rng.integers(4) if rng.random() < 0.5 else 1
        arrays[f"blind/{slack}"] = min(factor, 1) * rng.standard_normal((1, order))
    elif kind == "basis":
        arrays["basis"][rng.integers(len(arrays["basis"]))] += rng.choice([-2, -1, 1, 2])
    elif kind == "dual":
        arrays["dual"] = 1 - arrays["dual"]
    else:
        name = rng.choice([name for name in arrays if arrays[name].size and "gram" not in name])
        if kind == "type":
            arrays[name] = arrays[name].astype(rng.choice(["f2", "f4", "i1", "bool"])).astype(float)
        else:
            arrays[name].flat[rng.integers(arrays[name].size)] *= factor * rng.choice([1, -1])
