"""What a user would write instead for the plants of ``families``: modes, and scipy's Riccati solver.

It proves nothing. Run as a program with a family and a size, it prints the least H2 norm of that model.
"""

import sys

import numpy as np
import scipy.linalg

NODES, WEIGHTS = np.polynomial.legendre.leggauss(64)
S, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


def modes(count):
    """Those of x(0) = x_s(1) = 0: their wavenumbers, their values at the nodes, and their tests."""
    k = np.pi * (np.arange(count) + 0.5)
    values = np.sqrt(2) * np.sin(np.outer(k, S))
    return k, values, values * WEIGHTS


def species(count):
    k, values, tests = modes(4)
    i, ring = np.arange(count), np.roll(np.eye(count), 1, axis=1)
    A = np.diag((3 - 0.3 * i[:, None] - np.outer(1 + i / 5, k**2)).ravel())
    A += 0.8 * np.kron(ring, np.eye(len(k))) - 0.4 * np.kron(ring.T, tests * S @ values.T)
    mean = tests.sum(axis=1)
    return A, np.tile(tests @ S, count), np.kron(1 / (i + 1), mean), np.tile(mean, count)


def chain(count):
    k, _, tests = modes(16)
    A = scipy.linalg.block_diag(5 * count * (np.eye(count, k=-1) - np.eye(count)), np.diag(3 - k**2))
    A[count:, count - 1] = np.sqrt(2) * np.sin(k)
    rest = np.zeros(count)
    return A, np.r_[rest, tests @ S], 5 * count * np.eye(len(A))[0], np.r_[rest, tests.sum(axis=1)]


if __name__ == "__main__":
    A, load, actuator, output = {"species": species, "chain": chain}[sys.argv[1]](int(sys.argv[2]))
    P = scipy.linalg.solve_continuous_are(A, actuator[:, None], np.outer(output, output), np.eye(1))
    print(np.sqrt(load @ P @ load))
