# The search for a proposal: a sweep over parameters, and parameters chosen by theory.
name: search
seed: 16
replicates: 500
sample_sizes: [2000]

problems:
  # The variance is infinite from 4 degrees of freedom on, whatever the scale.
  sweep:
    target: {family: t, df: 3}
    estimands: {abs_mean: abs(x)}
    methods: [importance]
    proposals:
      t: {family: t, df: [1, 2, 3, 5, 30], scale: [0.5, 1, 2]}

  # Theory picks the least variance for importance sampling, and the highest acceptance for rejection.
  optimised:
    target: {family: normal, loc: 2}
    estimands:
      bump: sqrt(x) * exp(-x^3) if x >= 0 else 0
    methods: [importance, rejection]
    proposals:
      best_normal: {family: normal, optimize: true}
      best_t5: {family: t, df: 5, optimize: true}

  # No normal has a finite variance here, so that cell is skipped and not guessed.
  hopeless:
    target: {family: t, df: 3}
    estimands: {abs_mean: abs(x)}
    methods: [importance]
    proposals:
      best_normal: {family: normal, optimize: true}
      best_t: {family: t, optimize: true}
