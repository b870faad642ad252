# Conduction through firebrick and a layer of insulation, in SI units and in deviations from the steady
# state. The burner and the load both act on the hot face, s = 0, and the room cools the other. The
# bracket under _s keeps the heat flux continuous where the layers meet. A thermocouple sits at that
# joint. The material data are typical, not those of a product.
name: furnace-wall
description: Two-layer furnace wall in SI units (piecewise coefficients, boundary control)
domain: [0, brick + wool]
parameters:
  brick: 0.1    # m
  wool: 0.05    # m
  inner: patch(0, brick)
  outer: patch(brick, brick + wool)
  k: 1.2*inner + 0.2*outer                # conductivity, W/(m K)
  capacity: 1.9e6*inner + 0.4e6*outer     # J/(m^3 K)
  h: 10                                   # loss to the room, W/(m^2 K)
pde_states: [T]
disturbances: [load, noise]
controls: [burner]                        # kW/m^2, like the load
equations:
  - capacity*T_t = (k*T_s)_s
boundary:
  - -k(0)*T_s(0) = 1000*(burner + load)
  - -k(brick + wool)*T_s(brick + wool) = h*T(brick + wool)
regulated:
  - int(inner*T)/brick                    # mean temperature of the brick, K
  - 20*burner
measured:
  - T(brick) + 20*noise
