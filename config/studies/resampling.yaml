# Resampling schemes: less noise at small m/n, where the interval becomes conservative.
name: resampling
seed: 12
replicates: 1000
sample_sizes: [500]
ratios: [1, 2, 5, 20]   # by 20 the schemes hardly differ
methods:
  - {method: sir, resampling: multinomial, label: multinomial}
  - {method: sir, resampling: stratified, label: stratified}
  - {method: sir, resampling: systematic, label: systematic}
  - {method: sir, resampling: residual, label: residual}

problems:
  t3:
    target: {family: t, df: 3}
    estimands: {abs_mean: abs(x)}
    proposals: {cauchy: cauchy}
