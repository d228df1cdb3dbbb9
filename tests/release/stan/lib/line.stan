vector line(real intercept, real slope, vector x) {
  return intercept + slope * x;
}
