# A taut string in a viscous medium, fixed at s = 0 and free to slide at s = 1, written as in a textbook.
# It is solved in its slope x_s and velocity x_t, whose L2 norm is the energy. Every mode decays at the
# rate damping/2.
name: damped-string
description: Damped string written with x_tt
parameters: {damping: 0.5}
pde_states: [x]
disturbances: [w, noise]
controls: [u]
equations:
  - x_tt = x_ss - damping*x_t + s*(2 - s)*w + s*u
boundary:
  - x(0) = 0
  - x_s(1) = 0
regulated:
  - int(x)
  - 0.3*u
measured:
  - x(1) + 0.3*noise

simulation:
  initial: {x: sin(pi*s/2)}
