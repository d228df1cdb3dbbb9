# SciPy's transformed density rejection beside envelopes chosen by hand.
name: automatic
seed: 15
replicates: 500
sample_sizes: [200, 2000]
methods: [rejection, transformed_density_rejection]

problems:
  # It builds an envelope that accepts nearly everything.
  normal:
    target: {log_density: -x^2/2}
    estimands: {square: x^2}
    proposals: {cauchy: cauchy, laplace: laplace}

  # It cannot handle two modes, and is skipped. Plain rejection can.
  two_modes:
    target: {log_density: log(exp(-(x + 3)^2/2) + exp(-(x - 3)^2/2))}
    estimands: {square: x^2}
    proposals: {wide: {family: normal, scale: 4}}
