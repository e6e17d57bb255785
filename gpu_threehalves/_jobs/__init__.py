"""Planning and running a Monte Carlo job: which paths, which variance reductions, and how many."""
