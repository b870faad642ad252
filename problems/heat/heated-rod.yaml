# A rod that heats itself, held at zero at s = 0 and insulated at s = 1, with a short heater and one
# thermocouple. Both positions are parameters, so a sweep finds the best place for either:
#   pie-h2 batch heated-rod.yaml --design estimator --sweep sensor=0.1:1:10
#   pie-h2 batch heated-rod.yaml --design controller --sweep heater=0.1:0.9:9
name: heated-rod
description: Unstable rod with a patch heater and a point sensor, for placement studies
parameters:
  heater: 0.9     # centre of the heater
  width: 0.2
  sensor: 0.8
  r: 3            # self-heating: unstable above pi^2/4
pde_states: [x]
disturbances: [w, noise]
controls: [u]
equations:
  - x_t = x_ss + r*x + 4*s*(1 - s)*w + patch(heater - width/2, heater + width/2)/width*u
boundary:
  - x(0) = 0
  - x_s(1) = 0
regulated:
  - int(x)
  - 0.5*u
measured:
  - x(sensor) + 0.2*noise
