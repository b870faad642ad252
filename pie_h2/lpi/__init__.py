"""Operator inequalities to a finite form, the solvers, and the check. Knows no particular LPI.

The words, as in docs/method.md:

slack
    the quadratic form that an inequality says is not negative
level
    a derivative of a PDE state, or a repeated integral of it: level 0 is x, level 1 is x_s, level -1 is int x
signal
    a level, or a *remainder*: a function of s that no level expresses, such as a Volterra integral
trace
    the value of a level at an end of the domain
moment, tail
    a Legendre coefficient of a signal; the signal less its projection on the polynomials up to some degree
coordinates
    independent numbers that give all ODE states, inputs, traces and moments that a slack reads
face
    which levels and traces a slack bounds. The *top* of a state is the highest such level, and its *base* the
    highest that is bounded up to both ends
summand
    one of the forms that cannot be negative, and that add up to the slack
"""
