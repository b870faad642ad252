# The axial dispersion model of an exothermic first-order reaction in a cooled tube, linearised and
# without dimensions. c and T are the deviations of concentration and temperature. The reactant is used
# up along the tube, so the rate is most sensitive to temperature near the inlet. Both ends have
# Danckwerts' conditions. The values are illustrative.
name: tubular-reactor
description: Exothermic tubular reactor with a cooling jacket (smooth coefficients, noise in the feed)
parameters:
  Pe: 4                       # Peclet number: flow against dispersion
  Da: 0.5                     # Damkoehler number: reaction against flow
  heat: 2                     # adiabatic temperature rise
  cooling: 1.5                # heat transfer to the jacket
  sensitivity: exp(-Da*s)     # of the reaction rate to temperature
pde_states: [c, T]
disturbances: [feed, noise]
controls: [jacket]
equations:
  - c_t = c_ss/Pe - c_s - Da*c - sensitivity*T
  - T_t = T_ss/Pe - T_s + heat*(Da*c + sensitivity*T) + cooling*(jacket - T)
boundary:
  - c_s(0) = Pe*(c(0) - feed)
  - T_s(0) = Pe*T(0)
  - c_s(1) = 0
  - T_s(1) = 0
regulated:
  - int(T)
  - 0.3*jacket
measured:
  - T(1) + 0.1*noise
