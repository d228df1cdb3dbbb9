# A sound sampler can cover too seldom at a small n. Theory says by how much, and two intervals mend it.
name: coverage
seed: 23
replicates: 4000
sample_sizes: [20, 50, 100, 400, 1600]
keep_draws: 0

problems:
  # The proposal is a good one, but the weighted values are skewed: nearly all misses lie below.
  rare:
    target: {family: normal}
    estimands: {tail: x > 4.5}
    proposals: {shifted: {family: normal, loc: 4.5}}
    methods:
      - importance
      - {method: importance, interval: skew_corrected, label: skew_corrected}

  skewed:
    target: {family: exponential}
    estimands: {mean: x}
    methods:
      - monte_carlo
      - {method: monte_carlo, interval: skew_corrected, label: skew_corrected}

  # A count of hits, whose coverage jumps about as n grows. The prediction is exact.
  counted:
    target: {family: normal}
    estimands: {tail: x > 1.5}
    methods:
      - monte_carlo
      - {method: monte_carlo, interval: wilson, label: wilson}
