# A hierarchical model, written two ways: nuts is right on one, and diverges on the other.
# Data: Rubin (1981).
name: hierarchical
seed: 21
replicates: 384
sample_sizes: [500]
methods: [{method: nuts, max_depth: 7}, adaptive_metropolis, self_normalized]
proposals:
  prior: prior   # with so few data, hard to beat

problems:
  non_centred:
    target:
      data: &schools
        y: [28, 8, -3, 7, -1, 1, 18, 12]
        s: [15, 10, 16, 11, 9, 11, 10, 18]
      model: |
        mu ~ normal(0, 5)
        tau ~ half_cauchy(5)
        z[8] ~ normal(0, 1)
        y ~ normal(mu + tau*z, s)

  # The same posterior. As tau shrinks it becomes a funnel, whose neck no chain enters.
  centred:
    target:
      data: *schools
      model: |
        mu ~ normal(0, 5)
        tau ~ half_cauchy(5)
        theta[8] ~ normal(mu, tau)
        y ~ normal(theta, s)
