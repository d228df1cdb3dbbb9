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
}
