# Adaptive proposals and rare events: moving a proposal toward |h| f.
name: adaptive
seed: 4
replicates: 500
sample_sizes: [1000, 10_000]
methods: [monte_carlo, importance, adaptive_importance]

problems:
  # From the target itself, adaptation ends near the KL-best normal, N(0.786, 0.348).
  normal_expectation:
    target: {family: normal, loc: 2}
    estimands:
      bump: sqrt(x) * exp(-x^3) if x >= 0 else 0
    proposals:
      target: {family: normal, loc: 2}

  # One draw in 300,000 hits this event. Direct sampling reports 0 with no error at all.
  rare_event:
    target: normal
    estimands:
      tail: x > 4.5
    proposals:
      standard: normal
      shifted: {family: exponential, loc: 4.5}   # misses most of the target, but none of the event
