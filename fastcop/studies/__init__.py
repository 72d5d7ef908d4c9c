"""Monte Carlo studies, many-gauge batches and algorithm benchmarks."""

import lazy_loader

# Imported on first use, so that a worker process loads only what its study needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
