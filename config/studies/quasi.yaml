# Scrambled Sobol points: a huge gain on a smooth integrand, and little on a rough one.
name: quasi
seed: 13
replicates: 400
sample_sizes: [256, 1024, 4096]
methods: [importance, quasi_importance]

problems:
  t3:
    target: {family: t, df: 3}
    estimands: {abs_mean: abs(x)}
    proposals: {cauchy: cauchy}

  # The sign of a product of eight coordinates has no low-dimensional structure to exploit.
  rough:
    target: {family: normal, dim: 8}
    estimands:
      positive: {mean: prod(x - 0.1) > 0, truth: 0.5}   # to eight digits
    proposals: {normal: normal}
    sample_sizes: [1024]
