"""How a fit ended. Larger is worse, so the status of several fits is their maximum."""

CONVERGED = 0
BOUNDARY = 1
"""The best value lies on the edge of the allowed range. The estimate is usable."""
FAILED = 2
"""No optimum was found. The estimate must not be used unflagged."""
