# Fixed-width stopping: the draws that an interval of a given width needs, and its coverage.
name: stopping
seed: 6
replicates: 1000
sample_sizes: [100]   # the batch size
methods:
  - {method: monte_carlo, stop: {width: 0.1}, label: direct_0.1}
  - {method: monte_carlo, stop: {width: 0.5}, label: direct_0.5}
  - {method: importance, stop: {width: 0.1, max_draws: 20_000}, label: importance_0.1}

problems:
  # With the normal proposal the standard error looks small, so the rule stops early and wrongly.
  t3:
    target: {family: t, df: 3}
    estimands:
      abs_mean: abs(x)
      quotient: {of: {a: x > 1, b: abs(x)}, value: 5 * a / b}   # by the delta method
    proposals: {cauchy: cauchy, normal: normal}
