# SIR ratios: how many candidates each resampled draw needs, and why s/sqrt(n) under-covers.
name: sir_ratios
seed: 3
replicates: 1000
sample_sizes: [500]
ratios: [1, 2, 5, 10, 20, 50]
methods:
  - sir
  - {method: sir, interval: naive, label: sir_naive}

problems:
  t3:
    target: {family: t, df: 3}
    estimands: {abs_mean: abs(x)}
    proposals: {cauchy: cauchy}

  # From the prior, the weights are the likelihood.
  counts:
    target:
      prior: {family: lognormal, mu: log(4), sigma: 0.5}
      log_likelihood: sum(y*log(x) - x)
      data: {y: [8, 3, 4, 3, 1, 7, 2, 6, 2, 7]}
    estimands: {mean: x}
    proposals: {prior: prior}
