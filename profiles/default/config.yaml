# The default scheduler solves an integer program for every batch of jobs.
scheduler: greedy
# simpkg holds its own lock on the results folder, which dies with its process.
nolock: true
rerun-incomplete: true
# A job that is out of date gets a new order, so nothing else need trigger a rerun.
rerun-triggers: mtime
