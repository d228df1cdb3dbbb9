# A small study to edit into your own: heavy tails, and a posterior.
# `simpkg check study.yaml` shows what theory predicts; `simpkg run study.yaml` runs it.
name: starter              # results go to results/starter
seed: 2026
replicates: 500            # independent runs of each cell
sample_sizes: [100, 1000]
ratios: [1, 10]            # m/n: candidates for each draw that sir resamples

# `simpkg list` names all the methods and families.
methods: [monte_carlo, rejection, importance, self_normalized, sir]

proposals:
  normal: {family: normal}
  cauchy: {family: cauchy}

problems:
  t3:
    target: {family: t, df: 3}
    estimands:
      abs_mean: abs(x)     # the mean of any formula in x

  counts:
    target:
      prior: {family: lognormal, mu: log(4), sigma: 0.5}
      log_likelihood: sum(y*log(x) - x)
      data: {y: [8, 3, 4, 3, 1, 7, 2, 6, 2, 7]}   # or a file: data: counts.csv
    estimands:
      mean: x
    proposals:             # these replace the study's, for this problem
      prior: prior
      t4: {family: t, df: 4, fit: true}           # placed by the mode and curvature
