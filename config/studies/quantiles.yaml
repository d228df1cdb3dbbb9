# Cauchy quantiles with their covariance matrix, from exact, weighted and dependent draws.
name: quantiles
seed: 5
replicates: 1000
sample_sizes: [1000, 10_000]
methods: [monte_carlo, self_normalized, independence_metropolis]
proposals:
  heavier: {family: t, df: 0.5}   # puts more draws in the tails, where the quantiles are

problems:
  cauchy:
    target: cauchy
    estimands:
      median: {quantile: 0.5}
      q95: {quantile: 0.95}
      q99: {quantile: 0.99}
