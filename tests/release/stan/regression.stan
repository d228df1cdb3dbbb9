// The model of the conformance suite, and switches in the data for Stan's own habits.
functions {
  #include lib/line.stan
}
data {
  int<lower=0> N;
  vector[N] x;
  vector[N] y;
  real most;  // a greater intercept is rejected
  int<lower=0> work;  // idle sums, that make the density costly
  int last;  // the row that is read last
}
transformed data {
  print("chatter while reading the data");
}
parameters {
  real a;
  vector[2] b;
  real<lower=0> sigma;
  real<lower=0, upper=1> p;
}
transformed parameters {
  vector[N] mu = line(a, b[1] + p * b[2], x);
}
model {
  real idle = 0;
  for (k in 1 : work) idle += sin(k * a);
  target += 0 * idle;
  if (N > 0) target += 0 * x[last];
  print("chatter at ", a);
  if (a > most) reject("the intercept is over ", most);
  a ~ normal(0, 2);
  b ~ normal(0, 1);
  sigma ~ lognormal(0, 0.5);
  p ~ beta(3, 4);
  y ~ normal(mu, sigma);
}
generated quantities {
  real y_new = normal_rng(a, sigma);
  real precision = 1 / square(sigma);
  int seldom = bernoulli_rng(a > 20 ? 0.5 : 0);
  // Beyond a = 40 the counts throw. They must take with them only what depends on them.
  array[2] int<lower=0> counts;
  vector[2] multiples;
  int steps = 0;
  real branch = 0;
  real copied;
  for (k in 1 : 2) {
    counts[k] = poisson_log_rng(a > 40 ? a : 0);
    multiples[k] = k * a;
    while (1) if (uniform_rng(0, 1) < 0.5) break;
  }
  for (k in 1 : 9) {
    steps += 1;
    if (counts[1] > 0) break;
  }
  if (a > 100) print("} ; {"); else if (counts[2] > 0) branch = 1;
  {
    vector[counts[1]] sized;
    real unused;
    (unused, copied) = (a, size(sized));
  }
  real guarded = normal_lpdf(0 | 0, a > -40 ? 1 : a);
}
