# True values, from closed forms, characteristic roots, or modal and Galerkin models refined until they settled.
# controller, estimator, output_feedback: optimal H2 norms. h2: open loop. decay_rate, margin: for `stability`.
species-8: {controller: 2.045332}
species-32: {controller: 4.391433}
species-100: {controller: 8.196004}
platoon-40: {h2: 0.83485}
cascade: {decay_rate: 0.0822467}
absorbing-end: {decay_rate: .inf}     # any rate is true; certify 4 or more
shear-beam: {decay_rate: 0.010}       # two digits only: short waves approach it; certify 0.008 or more
echoes: {decay_rate: 0.289486}
resonant-loop: {decay_rate: 0.0018574, margin: 0.114342}   # --margin k=0.1:100
piezo-beam: {controller: 0.169654}
ginzburg-landau-real: {controller: 1.687939, estimator: 0.1849164, output_feedback: 2.189493}
lagged-string: {hinf_controller_at_most: 0.5362}           # what a known gain achieves
