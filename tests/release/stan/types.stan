// One parameter of each constrained type. Each has a distribution with known means.
data {
  array[2, 3, 2] real centres;
}
parameters {
  real<upper=2> below;
  real<lower=-0.3, upper=1.7> between;
  real<lower=between> beyond;
  real<offset=between, multiplier=3> shifted;
  matrix<lower=1>[2, 3] grid;
  array[2] vector<upper=0>[2] rows;
  simplex[3] shares;
  ordered[2] pair;
  positive_ordered[2] waits;
  unit_vector[3] direction;
  cov_matrix[2] Sigma;
  corr_matrix[3] Omega;
  cholesky_factor_corr[2] L;
  cholesky_factor_cov[2] root;
  tuple(real<lower=0>, vector[2]) both;
  complex z;
  vector[0] nothing;
}
model {
  2 - below ~ gamma(3, 2);
  (between + 0.3) / 2 ~ beta(2, 6);
  beyond - between ~ gamma(4, 2);
  shifted ~ normal(between, 3);
  for (i in 1 : 2) {
    for (j in 1 : 3) grid[i, j] - 1 ~ gamma(centres[i, j, 1], 1);
    for (j in 1 : 2) -rows[i, j] ~ gamma(centres[i, j, 2], 1);
  }
  shares ~ dirichlet([2, 3, 5]);
  pair ~ std_normal();
  waits ~ exponential(1);
  target += 2 * direction[3];
  Sigma ~ wishart(6, [[1, 0.5], [0.5, 2]]);
  Omega ~ lkj_corr(2);
  L ~ lkj_corr_cholesky(3);
  root ~ wishart_cholesky(7, identity_matrix(2));
  both.1 ~ gamma(5, 1);
  both.2 ~ normal([1, 2], 1);
  get_real(z) ~ normal(3, 1);
  get_imag(z) ~ normal(-4, 1);
}
