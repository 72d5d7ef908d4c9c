"""Members of every family, the first of each being an ordinary one."""

from fastcop import margins as fm

PARAMETERS = {
    "normal": [(10, 2)],
    "lognormal": [(1, 0.5), (-3, 2.5), (8, 0.05, 100)],
    "gamma": [(3, 2), (0.05, 1), (0.9, 1), (11.9, 1, 5), (12, 1), (40, 1), (2e4, 1e-3)],
    "weibull": [(2, 3), (0.4, 1), (25, 2, -1)],
    "inverse-gaussian": [(2, 5), (1, 0.02), (3, 4000, 1)],
    "generalized-exponential": [(3, 2), (0.3, 1), (1e6, 1, 2)],
    "inverse-gamma": [(14, 2), (0.7, 1), (300, 50, 1)],
    "exponential": [(2,), (3, -1)],
    "gumbel": [(10, 2)],
    "gev": [(10, 2, 0.1), (0, 1, -0.3), (0, 1, 0), (0, 1, 1e-11), (0, 1, 1.5)],
    "generalized-pareto": [(0, 2, 0.05), (5, 1, -0.3), (0, 1, 0), (0, 1, 1.2)],
    "generalized-logistic": [(10, 2, 0.06), (0, 1, -0.3), (0, 1, 0)],
    "pearson-iii": [(10, 2, 0.7), (0, 1, -1), (0, 1, 0.02), (0, 1, -0.3)],
    "log-pearson-iii": [(3, 0.2, 0.4), (1, 0.5, -0.6)],
    "log-gamma": [(30, 0.1), (273.8, 0.0318, 741.32), (2, 0.3)],
}
ALL = [family(*values) for name, family in fm.FAMILIES.items() for values in PARAMETERS[name]]
ORDINARY = [family(*PARAMETERS[name][0]) for name, family in fm.FAMILIES.items()]
