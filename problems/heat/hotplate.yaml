# A plate with a cooled left edge, in deviations from its working point, in units where the diffusivity is 1.
# A load settles on one part, a heater lies under another, and a sensor reads a third. To place the heater:
#   pie-h2 batch hotplate.yaml --sweep px=0.2:1.8:5 --sweep py=0.2:0.8:3 --design controller --plot map.png
name: hotplate
description: Rectangular plate with a patch heater and a patch sensor, for placement studies
domain: {x: [0, 2], y: [0, 1]}
parameters: {px: 1.1, py: 0.4, loss: 0.2}
options: {tol: 0.02}
pde_states: [T]
disturbances: [load, noise]
controls: [u]
equations:
  - T_t = T_xx + T_yy - loss*T + 4*patch(1.4, 1.9, 0.5, 1)*load + patch(px - 0.2, px + 0.2, py - 0.2, py + 0.2)*u/0.16
boundary:
  - T(0, y) = 0
  - T_x(2, y) = 0
  - T_y(x, 0) = 0
  - T_y(x, 1) = 0
regulated:
  - int(patch(1, 2, 0.5, 1)*T)/0.5
  - 0.1*u
measured:
  - int(patch(1.6, 1.8, 0.1, 0.3)*T)/0.04 + 0.1*noise
