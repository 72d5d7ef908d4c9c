import numpy as np

import fastcop as fc

PEAK = fc.margins.Gumbel(5195.67, 1341.26)
VOLUME = fc.margins.LogGamma(273.8, 0.0318, 741.32)
DURATION = fc.margins.Gumbel(19.65, 6.94)
DANUBE = {"peak": PEAK, "volume": VOLUME, "duration": DURATION}
CORR = np.array([[1, 0.6, 0.3], [0.6, 1, 0.8], [0.3, 0.8, 1]])


def danube(copula, **options):
    return fc.JointModel(copula, dict(list(DANUBE.items())[: copula.dim]), **options)


def levels(model, periods):
    """Thresholds with the given univariate return periods, one column a variable."""
    periods = np.broadcast_to(periods, np.broadcast_shapes(np.shape(periods), (model.dim,)))
    margins = model.margins.values()
    return np.stack([m.isf(1 / periods[..., j]) for j, m in enumerate(margins)], axis=-1)


def beas_vine():
    first = [fc.StudentT(0.638649, 7.572639), fc.Gaussian(0.7971014)]
    return fc.Vine.dvine([first, [fc.StudentT(-0.5185675, 5.830839)]])


def nested(family=None):
    return fc.Nested(family or fc.Clayton, (1.5, [(3.0, [0, 1]), 2]))
