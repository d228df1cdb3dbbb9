# Defensive mixtures: a tenth of Cauchy cures a light-tailed proposal, and costs a good one a little.
name: mixtures
seed: 10
replicates: 1000
sample_sizes: [100, 1000, 5000]
methods: [importance]

problems:
  # Helps: the normal alone has infinite variance.
  t3:
    target: {family: t, df: 3}
    estimands: {abs_mean: abs(x)}
    proposals:
      normal: normal
      defensive: {mixture: [{family: normal}, {family: cauchy}], weights: [0.9, 0.1]}

  # Does not: this normal is already safe and near the best, so the Cauchy's draws are wasted.
  bump:
    target: {family: normal, loc: 2}
    estimands:
      bump: sqrt(x) * exp(-x^3) if x >= 0 else 0
    proposals:
      near_bump: {family: normal, loc: 0.79, scale: 0.35}
      near_bump_defensive:
        mixture: [{family: normal, loc: 0.79, scale: 0.35}, {family: cauchy}]
        weights: [0.9, 0.1]
