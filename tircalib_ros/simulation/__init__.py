"""A synthetic thermal camera with ground truth, for the demo, the tests and the benchmarks."""
