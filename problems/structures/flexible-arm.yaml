# A single flexible link: an Euler-Bernoulli beam clamped in a hub that a motor turns, without
# dimensions and for small motions. x is the whole deflection, the hub's turn included, so the slope at
# the root is the hub's angle. Nothing holds that angle, so the open loop drifts. `pie-h2 convert` shows
# the first-order system in curvature and velocity. The values are illustrative.
name: flexible-arm
description: Motor-driven flexible arm (a damped beam written with x_tt, coupled to an ODE)
parameters:
  EI: 0.5         # bending stiffness
  drag: 0.6       # viscous damping of the beam
  J: 0.2          # inertia of the hub
  friction: 0.3   # in the hub's bearing
ode_states: [angle]
pde_states: [x]
disturbances: [load, noise]
controls: [torque]
equations:
  - J*angle_tt + friction*angle_t = EI*x_ss(0) + torque
  - x_tt + drag*x_t = -EI*x_ssss + s^2*load
boundary:
  - x(0) = 0
  - x_s(0) = angle
  - x_ss(1) = 0
  - x_sss(1) = 0
regulated:
  - x(1)          # position of the tip
  - 0.5*torque
measured:
  - angle + 0.1*noise
