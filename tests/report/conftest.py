import pytest

import fastcop as fc
from fastcop.report import write_report

NAMES = {
    "peak": "</svg><script>window.ran=1</script>",
    "volume": '=1+1 $\\oops{$ "流量" {{7*7}}',
    "duration": "<img src=x onerror=window.ran=1>&lt;",
}
STATION = "</title><script>window.ran=1</script> $5 & " + "W" * 90


@pytest.fixture(scope="session")
def analysis():
    """Three awkwardly named variables, the last reversed, which a vine joins."""
    table = fc.example_floods().rename(columns=NAMES)
    table.attrs = {"station_name": STATION, "units": {NAMES["peak"]: "<b>$"}, "notes": [STATION]}
    names = list(NAMES.values())
    return fc.analyze(
        table,
        variables=names,
        reverse=names[2:],
        margins=fc.margins.Gamma,
        copula="plackett",
        event={names[0]: 9000, names[1]: 3e5},
        n_resamples=60,
        n_simulations=4000,
        rng=7,
    )


@pytest.fixture(scope="session")
def page(analysis, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(analysis, path)
    return path
