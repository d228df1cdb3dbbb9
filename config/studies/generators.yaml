# Generators: recipes from uniforms, RANDU failing, and exact and interpolated inversion.
name: generators
seed: 1
replicates: 400
sample_sizes: [5000]

problems:
  # RANDU's consecutive triples lie on 15 planes, and this small box lies between two of them.
  # One number at a time RANDU looks fine, so `first` passes.
  cube:
    target:
      family: uniform
      variables: {u: {support: [0, 1], size: 3}}
    estimands:
      box: {mean: "0.04 < u[0] < 0.09 and u[1] < 0.05 and u[2] < 0.15", truth: 0.000375}
      first: u[0]
    sample_sizes: [100_000]
    methods:
      - {method: transformation, label: pcg64}
      - {method: transformation, uniforms: lcg, lcg: {a: 1664525, c: 1013904223, m: 2^32}, label: good_lcg}
      - {method: transformation, uniforms: randu, label: randu}

  # Interpolating the CDF leaves a bias, which falls as the grid grows.
  gamma:
    target: {family: gamma, shape: 2.5, rate: 2}
    estimands: {square: x^2}
    methods:
      - transformation
      - inversion
      - {method: interpolated_inversion, grid: 10, label: grid_10}
      - {method: interpolated_inversion, grid: 30, label: grid_30}
      - {method: interpolated_inversion, grid: 100, label: grid_100}
      - {method: interpolated_inversion, grid: 1000, label: grid_1000}

  # A discrete target takes the generalised inverse.
  poisson:
    target: {family: poisson, rate: 4}
    estimands: {large: x >= 7}
    methods: [transformation, inversion]

  # A transform of a family gets its density from the Jacobian, which importance sampling needs.
  logit_normal:
    target: {family: normal, transform: 1 / (1 + exp(-x))}
    estimands: {square: x^2}
    methods: [transformation, importance]
    proposals: {box: uniform}
