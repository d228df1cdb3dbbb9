# At what tail weight does a proposal break? A t target's df against normal, t and Cauchy proposals.
name: tails
seed: 24
replicates: 500
sample_sizes: [2000]
methods: [importance, rejection]
proposals:
  normal: {family: normal, scale: 2}
  t10: {family: t, df: 10, scale: 2}
  cauchy: {family: cauchy, scale: 2}

problems:
  # Every combination is a problem. Add a value and run again: only what is new is computed.
  student:
    parameters: {nu: [2.5, 4, 8, 30], c: [1, 3]}
    target: {family: t, df: nu}
    estimands: {tail: x > c}
