# The plug-flow model of a counterflow heat exchanger, in deviations from its steady state. The process
# stream runs to the right and the coolant to the left. Time is in transits of the process stream. The
# control is the coolant's inlet temperature, and the disturbance is heat that reaches the process stream
# through the shell. The values are illustrative.
name: heat-exchanger
description: Counterflow heat exchanger (transport both ways, control in a Dirichlet condition)
parameters:
  ntu: 1.5      # number of transfer units
  speed: 0.8    # of the coolant, relative to the process stream
pde_states: [hot, cold]
disturbances: [load, noise]
controls: [u]
equations:
  - hot_t = -hot_s + ntu*(cold - hot) + 4*s*(1 - s)*load
  - cold_t = speed*cold_s + ntu*(hot - cold)
boundary:
  - hot(0) = 0
  - cold(1) = u
regulated:
  - int(2*s*hot)    # a mean that counts the outlet most
  - 0.2*u
measured:
  - hot(1) + 0.2*noise
