# Pareto smoothing: less variance for some bias, and no cure for a proposal that is far too narrow.
name: smoothing
seed: 11
replicates: 1000
sample_sizes: [100, 1000, 5000]
methods: [self_normalized, pareto_smoothed]

problems:
  # Compare the bias and variance columns. Smoothing helps at 0.75, where the variance barely
  # exists; does nothing at 1.2, where the weights are bounded; and cannot save 0.4.
  normal:
    target: normal
    estimands: {square: x^2}
    proposals:
      far_too_narrow: {family: normal, scale: 0.4}
      narrow: {family: normal, scale: 0.75}
      wide: {family: normal, scale: 1.2}
