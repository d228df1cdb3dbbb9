# emcee, dynesty and vegas on trial: is the error that each reports itself honest?
# It needs outside_samplers.py beside it, and: pip install emcee dynesty vegas
name: outside_samplers
seed: 25
replicates: 200
sample_sizes: [2000]
keep_draws: 0
methods:
  - {python: "outside_samplers.py:ensemble", label: emcee}
  - {python: "outside_samplers.py:nested", label: dynesty}
  - {python: "outside_samplers.py:adaptive_grid", label: vegas, adapt: [true, false]}
  - smc
  - adaptive_metropolis

problems:
  correlated:
    target:
      variables: {a: [-6, 6], b: [-6, 6]}
      log_density: -(a^2 - 1.6*a*b + b^2) / 0.72
    estimands: {square: a^2, evidence: {log_normalizing_constant: true}}

  two_modes:
    target:
      variables: {a: [-6, 6], b: [-6, 6]}
      log_density: logaddexp(-2*((a - 3)^2 + (b - 3)^2), -1 - 2*((a + 3)^2 + (b + 3)^2))
    estimands: {mean: a, evidence: {log_normalizing_constant: true}}
