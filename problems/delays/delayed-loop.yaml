# A stirred tank whose outflow is concentrated and returned through a long pipe. v is the deviation of
# its concentration. The loop returns more than leaves, so it is unstable. The dosing line has a dead time,
# and so has the analyser. The values are illustrative.
name: delayed-loop
description: Tank with a recycle loop (delays in the state, the control and the sensor)
parameters:
  recycle: 1.2    # gain of the loop
  pipe: 1         # its transit time
  dosing: 0.3
  analyser: 0.4
ode_states: [v]
disturbances: [w, noise]
controls: [u]
equations:
  - v_t = -v + recycle*delay(v, pipe) + delay(u, dosing) + w
regulated:
  - v
  - 0.5*u
measured:
  - delay(v, analyser) + 0.3*noise
