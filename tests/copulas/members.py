"""Members of each registered family, from weak to strong, for the contract suite."""

MEMBERS = {
    "independence": [()],
    "gaussian": [(0.6,), (-0.95,), (0.0,)],
    "student-t": [(0.6, 3.5), (-0.9, 1.3), (0.99, 40.0)],
    "clayton": [(2.0,), (-0.4,), (0.0,), (200.0,)],
    "gumbel": [(2.0,), (1.0,), (1.003,), (50.0,)],
    "frank": [(5.0,), (-8.0,), (0.0,), (0.05,), (1000.0,)],
}
