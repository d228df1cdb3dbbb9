# Pump failures by Gibbs and Metropolis: a hierarchical posterior in 11 dimensions.
# Data: Gaver and O'Muircheartaigh (1987). y ~ Poisson(lam t), lam ~ Gamma(1.8, beta),
# beta ~ Gamma(0.01, 1).
name: pumps
seed: 7
replicates: 384
sample_sizes: [1000, 8000]
methods: [gibbs, metropolis]
proposals:
  step: {family: normal, fit: true, inflate: 0.55}   # a little under the usual 2.38 / sqrt(11)

problems:
  pumps:
    target:
      variables:
        beta: [0, inf]
        lam: {support: [0, inf], size: 10}
      log_density: >
        sum((y + 0.8)*log(lam) - lam*(t + beta)) + (10*1.8 + 0.01 - 1)*log(beta) - beta
      data:
        y: [5, 1, 5, 14, 3, 19, 1, 1, 4, 22]
        t: [94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.05, 1.05, 2.10, 10.48]
      conditionals:   # simpkg checks each against the density
        lam: {family: gamma, shape: y + 1.8, rate: t + beta}
        beta: {family: gamma, shape: 10*1.8 + 0.01, rate: 1 + sum(lam)}
    # No truth is given, so a long reference run supplies it, with its own error.
    estimands:
      beta: beta
      first_pump: lam[0]
      last_pump: lam[9]
