"""Diffusion on a rectangle, as a GPDE that every later stage takes like any other.

The moments of a state on an orthonormal basis of the rectangle are read as the Legendre coefficients of a PDE
state of order 0. The first of them, c, have exact rates. Of the rest, the *tail*, only a bound on the rate of
its energy is known. The *envelope* is the GPDE that has those rates and attains that bound. So a certificate
V = c'Xc + m |x|^2 for the envelope, or for a loop around it, holds for the plate.
"""
