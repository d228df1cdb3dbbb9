# Dimension: acceptance and ESS collapse from 1 to 50 dimensions, while a chain keeps working.
name: dimension
seed: 9
replicates: 384
sample_sizes: [1000]
keep_draws: 0

problems:
  # A family of one variable stands for independent copies of itself. This one is only somewhat
  # too wide in each dimension. Rejection fails once it would pass its budget of trials.
  independent:
    parameters: {d: [1, 3, 10, 20, 50]}
    target: {family: normal, dim: d}
    estimands: {first: "x[0]"}
    methods: [{method: rejection, max_trials: 200_000}, self_normalized]
    proposals: {wide: {family: normal, scale: 1.6}}

  # The same targets for a random walk, whose step shrinks with the dimension.
  walk:
    parameters: {d: [1, 3, 10, 20, 50]}
    target: {family: normal, dim: d}
    estimands: {first: "x[0]"}
    methods: metropolis
    sample_sizes: 10_000
    proposals: {step: {family: normal, scale: 2.38 / sqrt(d)}}
