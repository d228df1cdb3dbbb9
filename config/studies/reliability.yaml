# Rare events: levels reach what direct sampling never sees, but each region needs a component.
# The problems are from the reliability benchmark in OpenTURNS' otbenchmark.
name: reliability
seed: 23
replicates: 400
sample_sizes: [1000]
methods:
  - monte_carlo
  - subset_simulation
  - adaptive_importance
  - {method: adaptive_importance, components: 8, label: adaptive_mixture}

problems:
  # Four resistances against two loads.
  frame:
    target:
      model: |
        r[4] ~ lognormal(mean=120, sd=12)
        wind ~ lognormal(mean=50, sd=10)
        weight ~ lognormal(mean=40, sd=8)
    estimands:
      collapse: r[0] + 2*r[1] + 2*r[2] + r[3] < 5*wind + 5*weight

  four_branches:
    target:
      model: |
        a ~ normal(0, 1)
        b ~ normal(0, 1)
    estimands:
      failure: abs(a + b)/sqrt(2) > 3 + 0.1*(a - b)^2 or abs(a - b) > 7/sqrt(2)
