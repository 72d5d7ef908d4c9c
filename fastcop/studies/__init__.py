"""Monte Carlo studies, many-gauge batches and algorithm benchmarks."""
