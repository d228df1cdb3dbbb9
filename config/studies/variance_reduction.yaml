# Antithetic draws and control variates: each helps one integrand here and not the other.
name: variance_reduction
seed: 14
replicates: 1000
sample_sizes: [200, 2000]
methods:
  - monte_carlo
  - {method: monte_carlo, antithetic: true, label: antithetic}
  - {method: monte_carlo, control_variates: x, label: control_x}
  - {method: monte_carlo, control_variates: [x, x^2], label: control_x_x2}

problems:
  normal:
    target: normal
    estimands:
      monotone: exp(x / 2)   # pairs pull in opposite directions, and x explains most of it
      even: cos(x)           # a pair is the same draw twice, and x explains nothing
