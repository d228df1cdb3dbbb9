# Dimension: acceptance and ESS collapse from 1 to 50 dimensions, while a chain keeps working.
name: dimension
seed: 9
replicates: 384
sample_sizes: [1000]
keep_draws: 0

# A family of one variable stands for independent copies of itself. This one is only somewhat
# too wide in each dimension. Rejection fails once it would pass its budget of trials.
methods: [{method: rejection, max_trials: 200_000}, self_normalized]
proposals:
  wide: {family: normal, scale: 1.6}

problems:
  d1:
    target: {family: normal, dim: 1}
    estimands: {first: "x"}
  d3:
    target: {family: normal, dim: 3}
    estimands: {first: "x[0]"}
  d10:
    target: {family: normal, dim: 10}
    estimands: {first: "x[0]"}
  d20:
    target: {family: normal, dim: 20}
    estimands: {first: "x[0]"}
  d50:
    target: {family: normal, dim: 50}
    estimands: {first: "x[0]"}

  # The same targets for a random walk, whose step shrinks as 2.38 / sqrt(d).
  walk1:
    target: {family: normal, dim: 1}
    estimands: {first: "x"}
    methods: metropolis
    sample_sizes: 10_000
    proposals: {step: {family: normal, scale: 2.38 / sqrt(1)}}
  walk3:
    target: {family: normal, dim: 3}
    estimands: {first: "x[0]"}
    methods: metropolis
    sample_sizes: 10_000
    proposals: {step: {family: normal, scale: 2.38 / sqrt(3)}}
  walk10:
    target: {family: normal, dim: 10}
    estimands: {first: "x[0]"}
    methods: metropolis
    sample_sizes: 10_000
    proposals: {step: {family: normal, scale: 2.38 / sqrt(10)}}
  walk20:
    target: {family: normal, dim: 20}
    estimands: {first: "x[0]"}
    methods: metropolis
    sample_sizes: 10_000
    proposals: {step: {family: normal, scale: 2.38 / sqrt(20)}}
  walk50:
    target: {family: normal, dim: 50}
    estimands: {first: "x[0]"}
    methods: metropolis
    sample_sizes: 10_000
    proposals: {step: {family: normal, scale: 2.38 / sqrt(50)}}
