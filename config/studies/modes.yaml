# Separated modes and their evidence: smc weighs them, while chains and fits stay in one.
name: modes
seed: 22
replicates: 400
sample_sizes: [1000]
methods: [smc, self_normalized, {method: adaptive_metropolis, start: dispersed}]
proposals:
  fitted: {family: t, df: 5, fit: true}

problems:
  # The data fix the size of x[0] and not its sign, and the prior favours one sign.
  mirror:
    target:
      data: {y: [8.6, 9.4, 9.1, 8.8]}
      model: |
        x[4] ~ normal(0.5, 2)
        y ~ normal(x[0]^2 + 0.2*sum(x[1:]), 0.5)
    estimands: {first: "x[0]", evidence: {log_normalizing_constant: true}}

  # With one mode, smc is still right, and pays for temperatures that it does not need.
  single:
    target:
      data: {y: [8.6, 9.4, 9.1, 8.8]}
      model: |
        x[4] ~ normal(0.5, 2) in [0, inf]
        y ~ normal(x[0]^2 + 0.2*sum(x[1:]), 0.5)
    estimands: {first: "x[0]", evidence: {log_normalizing_constant: true}}
