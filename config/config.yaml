# The default study: four problems with known answers. `make run` runs it.
# docs/study-file.md describes every key.
name: default
seed: 2026
replicates: 500
sample_sizes: [100, 1000, 2500]
ratios: [1, 4, 20]  # m/n: candidates for each draw that sir resamples

methods:
  - monte_carlo
  - inversion
  - rejection
  - importance
  - self_normalized
  - sir
  - {method: sir, interval: naive, label: sir_naive}

problems:
  # Heavy tails. The normal proposal passes the usual checks and has infinite variance.
  t3:
    target: {family: t, df: 3}
    estimands:
      abs_mean: abs(x)
      tail: x > 4.5
    proposals:
      normal: {family: normal}
      cauchy: {family: cauchy}
      t3: {family: t, df: 3}

  # The integrand lies away from the target's centre, so a proposal can beat exact draws.
  normal_expectation:
    target: {family: normal, loc: 2, scale: 1}
    estimands:
      bump: sqrt(x) * exp(-x^3) if x >= 0 else 0
    proposals:
      near_bump: {family: normal, loc: 0.8, scale: 0.4}
      cauchy: {family: cauchy}

  # A density known only up to its constant.
  cos2:
    target: {log_density: cos(x)^2, support: [-pi/2, pi/2]}
    estimands:
      square: x^2
      z: {normalizing_constant: true}
    proposals:
      box: {family: uniform, low: -pi/2, high: pi/2}

  # The posterior of a Poisson rate.
  counts:
    target:
      prior: {family: lognormal, mu: log(4), sigma: 0.5}
      log_likelihood: sum(y*log(x) - x)
      data: {y: [8, 3, 4, 3, 1, 7, 2, 6, 2, 7]}
    estimands:
      mean: x
    proposals:
      prior: prior
      t4: {family: t, df: 4, fit: true}
