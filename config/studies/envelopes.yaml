# Rejection envelopes: the Beta box, the normal from Cauchy and Laplace, and a squeeze.
name: envelopes
seed: 2
replicates: 1000
sample_sizes: [200, 2000]

problems:
  # The best box has height 1680/729. A taller one wastes draws; a lower one is refused.
  beta:
    target: {family: beta, a: 3, b: 5}
    estimands: {mean: x}
    proposals: {box: uniform}
    methods:
      - rejection
      - {method: rejection, bound: 2.4, label: loose_bound}
      - {method: rejection, bound: 2, label: low_bound}

  # The squeeze 1 - x^2/2 lies under exp(-x^2/2). Compare the evaluations column.
  normal:
    target:
      log_density: -x^2/2
      log_squeeze: log(1 - x^2/2)
    estimands: {square: x^2}
    proposals: {cauchy: cauchy, laplace: laplace}
    methods: [rejection, squeezed_rejection]
