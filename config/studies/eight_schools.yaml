# Eight schools: a posterior in two variables, with its truth by quadrature.
# Data: Rubin (1981). The schools' own effects are integrated out.
name: eight_schools
seed: 8
replicates: 400
sample_sizes: [500, 4000]
ratios: [10]
methods: [rejection, self_normalized, sir, metropolis]
proposals:
  prior: prior
  fitted: {family: t, df: 4, fit: true}

problems:
  schools:
    target:
      variables: {mu: [-inf, inf], tau: [0, inf]}
      prior:
        mu: {family: normal, scale: 5}
        tau: {family: cauchy, scale: 5}   # the bounds of tau make it a half-Cauchy
      log_likelihood: -sum(log(s^2 + tau^2) + (y - mu)^2 / (s^2 + tau^2)) / 2
      data:
        y: [28, 8, -3, 7, -1, 1, 18, 12]
        s: [15, 10, 16, 11, 9, 11, 10, 18]
    estimands: {mu: mu, tau: tau}
