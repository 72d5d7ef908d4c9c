import csv
import json
import shutil

import pytest

import fastcop as fc
from fastcop._base import progress
from fastcop.cli import main
from fastcop.studies import analyze_many

QUICK = {
    "margins": ["gumbel"],
    "copula": ["gumbel"],
    "n_resamples": 40,
    "n_simulations": 1e4,
    "n_jobs": 1,
}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "new" / "results"


def summary(out):
    with (out / "summary.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_bad_file_is_recorded_and_the_others_equal_analyze(gauges, out, capsys):
    folder, options = gauges
    (folder / "b.csv").write_text("<html>Not found</html>")
    files = [str(folder / name) for name in ("c.csv", "b.csv", "absent.csv", "a.csv")]
    assert main(["batch", *files, "--out", str(out), "--jobs=2", "--seed=4", *options]) == 1
    printed, err = capsys.readouterr()
    assert printed.startswith("2 of 4 gauges analysed") and "web page" in err and "absent" in err
    rows = summary(out)
    assert [(row["gauge"], row["status"]) for row in rows] == [
        ("c", "ok"),
        ("b", "failed"),
        ("absent", "failed"),
        ("a", "ok"),
    ]
    assert files[1] in rows[1]["error"] and "fastcop-" not in rows[1]["error"]
    assert sorted(path.name for path in out.iterdir()) == ["a.json", "c.json", "summary.csv"]

    alone, stored = fc.analyze(files[3], rng=4, **QUICK), json.loads((out / "a.json").read_text())
    assert stored.pop("batch") and stored == alone.to_dict()
    levels = [margin.isf(0.01) for margin in alone.model.margins.values()]
    assert float(rows[3]["peak_100"]) == pytest.approx(levels[0])
    assert float(rows[3]["and_100"]) == pytest.approx(alone.model.return_period(levels))
    assert float(rows[3]["design_or_peak"]) == pytest.approx(alone.model.design_event(100)["peak"])


def test_only_what_is_missing_or_changed_is_repeated(gauges, out):
    folder = gauges[0]

    def interrupt(label, done, total):
        if (label, done) == ("gauges", 2):
            raise KeyboardInterrupt

    def resumed(**options):
        return analyze_many(folder, out, **QUICK | options).attrs["resumed"]

    with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        resumed()
    assert [row["status"] for row in summary(out)] == ["ok", "ok", "pending"]
    assert resumed() == 2
    whole = summary(out)
    assert resumed() == 3 and summary(out) == whole
    (out / "a.json").write_text('{"title": ')
    shutil.copy(folder / "c.csv", folder / "b.csv")
    assert resumed() == 1 and summary(out)[1]["peak_100"] == whole[2]["peak_100"]
    (folder / "c.csv").write_text("")
    with pytest.warns(fc.FastcopWarning, match="1 of 3 files"):
        assert resumed(level=0.9) == 0
    assert not (out / "c.json").exists()


def test_formulas_stay_text_and_namesakes_stay_apart(gauges, out, monkeypatch):
    monkeypatch.chdir(gauges[0])
    text = (gauges[0] / "a.csv").read_text()
    (gauges[0] / "=SUM(1,2).csv").write_text(text.replace("year,peak,volume", "year,@rain,=stage"))
    shutil.copy("b.csv", "A.txt")
    table = analyze_many(["=SUM(1,2).csv", "a.csv", "A.txt", "./a.csv"], out, **QUICK)
    rows = summary(out)
    assert list(table["status"]) == ["ok"] * 3 and table["gauge"][0] == "=SUM(1,2)"
    assert rows[0]["gauge"] == "'=SUM(1,2)" and "'=stage_100" in rows[0]
    cells = [cell for row in rows for pair in row.items() for cell in pair]
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    assert len({path.name.lower() for path in out.glob("*.json")}) == 3


def test_other_files_are_never_overwritten(gauges, out):
    folder = gauges[0]
    out.mkdir(parents=True)
    (out / "a.json").write_text('{"mine": 1}')
    with pytest.warns(fc.FastcopWarning, match="left alone"):
        analyze_many(folder / "a.csv", out, **QUICK)
    assert (out / "a.json").read_text() == '{"mine": 1}'
    for files, target in ((out / "summary.csv", out), (folder, folder), (folder, folder / "a.csv")):
        with pytest.raises(ValueError, match="folder for the results"):
            analyze_many(files, target)


def test_bad_options(gauges, out, capsys):
    with pytest.raises(ValueError, match="an option must be"):
        analyze_many(gauges[0], out, margin="gev")
    with pytest.raises(ValueError, match="no file to analyse"):
        analyze_many([], out)
    assert main(["batch", str(gauges[0]), "--out", str(out), "--copula=gumble", "--jobs=1"]) == 2
    err = capsys.readouterr().err
    assert "gumble" in err and err.count("\n") == 1
