"""Names are matched, whatever library the table comes from."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import fastcop as fc
from fastcop.margins import Gumbel

pytestmark = pytest.mark.filterwarnings("ignore:a return period lies")


def records(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def dataset(columns):
    return xr.Dataset({name: ("event", values) for name, values in columns.items()})


def data_array(columns):
    return dataset(columns).to_dataarray("variable").T


KINDS = [dict, pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch, records, dataset, data_array]
EDGES = [[fc.Gumbel(3), fc.Tawn(3, 0.9, 0.4)], [fc.Frank(-3)]]
VINE = fc.Vine.dvine(EDGES, names=["a", "b", "c"])
U = VINE.sample(60, rng=0)
SHUFFLED = {"c": U[:, 2], "a": U[:, 0], "b": U[:, 1]}
MARGINS = {"a": Gumbel(10, 3), "b": Gumbel(20, 4), "c": Gumbel(30, 5)}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_table_is_read_by_name(kind):
    table = kind(SHUFFLED)
    for copula in (VINE, VINE.rotate(180)):
        np.testing.assert_array_equal(copula.logpdf(table), copula.logpdf(U))
    model = fc.JointModel(fc.Gumbel(2, dim=3), MARGINS)
    np.testing.assert_array_equal(model.cdf(table), model.cdf(U))
    assert fc.Vine.fit(table, families=[fc.Frank]).model.names == ("c", "a", "b")
    dated = kind({"year": np.arange(1960, 2020), **SHUFFLED})
    assert fc.JointModel.fit(dated, copula=fc.Frank, margins="normal").model.names == tuple("cab")


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_column_of_text_is_named(kind):
    with pytest.raises(fc.DataError, match="'site'"):
        fc.Frank.fit(kind({**SHUFFLED, "site": ["x"] * 60}))


def test_other_names_are_refused_and_default_names_are_positions():
    with pytest.raises(fc.DataError, match="lacks 'c'"):
        VINE.cdf(pd.DataFrame(U, columns=["b", "a", "z"]))
    with pytest.raises(fc.DataError, match="2 columns are named 'a'"):
        VINE.cdf(pd.DataFrame(U, columns=["a", "a", "c"]))
    with pytest.raises(fc.DataError, match="collect"):
        VINE.cdf(pl.LazyFrame(SHUFFLED))
    np.testing.assert_array_equal(VINE.logpdf(pd.DataFrame(U)), VINE.logpdf(U))
    assert VINE.logpdf(pd.DataFrame(SHUFFLED).iloc[0]) == VINE.logpdf(U[0])


@pytest.mark.parametrize("order", ["cab", "bac", "cba"])
@pytest.mark.parametrize("copula", [VINE, VINE.rotate(180)], ids=["plain", "survival"])
def test_the_order_of_the_margins_changes_no_answer(copula, order):
    event = {"a": 18.0, "b": 25.0, "c": 44.0}
    model = fc.JointModel(copula, {name: MARGINS[name] for name in order})
    right = fc.JointModel(copula, MARGINS)
    assert model.return_period([event[k] for k in order]) == pytest.approx(
        right.return_period(event)
    )
    assert model.logpdf(event) == pytest.approx(right.logpdf(event))


def test_a_quarter_turn_follows_its_variables():
    pair = fc.Vine.dvine([[fc.Tawn(3, 0.9, 0.4)]], names=["a", "b"]).rotate(90)
    models = [fc.JointModel(pair, {k: MARGINS[k] for k in order}) for order in ("ab", "ba")]
    assert models[0].sf({"a": 9, "b": 21}) == pytest.approx(models[1].sf({"a": 9, "b": 21}))


def test_margins_under_other_names_are_never_joined_silently():
    with pytest.raises(ValueError, match="name the margins as the copula does"):
        fc.JointModel(VINE, dict(zip("baz", MARGINS.values(), strict=True)))
    with pytest.warns(fc.FastcopWarning, match="by position"):
        fc.JointModel(VINE, dict(zip("xyz", MARGINS.values(), strict=True)))


TABLE = pd.DataFrame(U, columns=list("abc"))
FROM_TABLES = {
    "gaussian": lambda: fc.Gaussian.fit(TABLE).model,
    "student factor": lambda: fc.StudentT.fit(TABLE, structure="factor", df=5).model,
    "ar1": lambda: fc.Gaussian.fit(TABLE, structure="ar1").model,
    "nested": lambda: fc.Nested.fit(TABLE, family=fc.Gumbel, rotation=180).model,
    "selected": lambda: fc.select_copula(TABLE, families=["gaussian", "frank"]).best.model,
    "replicate": lambda: next(iter(fc.Gaussian.fit(TABLE).bootstrap(20, rng=0))),
    "joint": lambda: fc.JointModel.fit(TABLE, copula=fc.Gaussian, margins="normal").model.copula,
    "joint ml": lambda: (
        fc.JointModel.fit(TABLE, copula=fc.Gaussian, margins="normal", method="ml").model.copula
    ),
    "beta": lambda: fc.EmpiricalBeta(TABLE),
    "turned back": lambda: fc.StudentT.fit(TABLE, rotation=180).model.rotate(180),
    "matrix": lambda: fc.StudentT(TABLE.corr(), 4),
    "taus": lambda: fc.Gaussian.from_tau(TABLE.corr("kendall")),
    "loadings": lambda: fc.Gaussian.factor(pd.Series([0.9, 0.7, 0.1], list("abc"))),
    "tawn": lambda: fc.Tawn.fit(TABLE[["b", "c"]]).model,
    "turned": lambda: fc.Joe.fit(TABLE[["a", "b"]] * [1, -1], rotation=90).model,
    "mcmc": lambda: fc.Joe.fit(TABLE[["a", "b"]] * [1, -1], method="mcmc", rotation=90).model,
}


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
@pytest.mark.parametrize("make", FROM_TABLES.values(), ids=FROM_TABLES)
def test_any_copula_that_came_from_a_table_is_matched_by_name(make, tmp_path):
    made = make()
    names = list(made._names)
    turned = [*names[1:], names[0]]
    event = {name: MARGINS[name].isf(0.3 / 3**k) for k, name in enumerate(names)}
    right = fc.JointModel(made, [MARGINS[name] for name in names]).sf(list(event.values()))
    fc.save(made, tmp_path / "copula.json")
    for copula in (made, pickle.loads(pickle.dumps(made)), fc.load(tmp_path / "copula.json")):
        model = fc.JointModel(copula, {name: MARGINS[name] for name in turned})
        assert model.sf(event) == pytest.approx(right)
        np.testing.assert_array_equal(
            copula.logpdf(TABLE[turned]), made.logpdf(TABLE[names].values)
        )


def test_remembered_names_change_no_program_that_was_right():
    copula = fc.Gaussian.fit(TABLE).model
    assert copula == fc.Gaussian.fit(U).model
    with pytest.warns(fc.FastcopWarning, match="by position"):
        np.testing.assert_array_equal(copula.cdf(TABLE.add_prefix("u_")), copula.cdf(U))
    with pytest.raises(fc.DataError, match="lacks 'c'"):
        copula.cdf(TABLE.set_axis(["b", "a", "z"], axis=1))
    counted = fc.Gaussian.fit(pd.DataFrame(U, columns=[2, 0, 1])).model
    np.testing.assert_array_equal(counted.cdf(pd.DataFrame(U)), copula.cdf(U))
    alike = fc.Gumbel.fit(TABLE).model
    np.testing.assert_array_equal(alike.cdf(TABLE.set_axis(["b", "a", "z"], axis=1)), alike.cdf(U))


def test_a_copula_that_cannot_change_its_order_refuses():
    copula = fc.MinInfo.fit(TABLE[["b", "c"]]).model
    with pytest.raises(ValueError, match="give the margins in that order"):
        fc.JointModel(copula, {name: MARGINS[name] for name in "cb"})


def test_named_tuples_and_any_labelled_axis_are_read_by_name():
    model, square = fc.JointModel(VINE, MARGINS), pd.DataFrame(SHUFFLED)[:3]
    rows = list(square.itertuples(index=False))
    for given in (rows, data_array(square.to_dict("list")).T):
        np.testing.assert_array_equal(VINE.logpdf(given), VINE.logpdf(U[:3]))
        np.testing.assert_array_equal(model.cdf(given), model.cdf(U[:3]))
    assert model.cdf(rows[0]) == model.cdf(U[0])


def test_separate_columns_warn_if_their_rows_are_labelled_apart():
    a, b, right = TABLE["a"], TABLE["b"], fc.Gumbel.fit(U[:, :2]).model
    assert fc.Gumbel.fit({"a": a, "b": b.set_axis(range(1900, 1960))}).model == right
    turned = b.set_axis(b.index[::-1])
    for other in (turned, turned.to_xarray(), b.set_axis(b.index + 10)):
        with pytest.warns(fc.FastcopWarning, match="paired by position"):
            assert fc.Gumbel.fit({"a": a, "b": other}).model == right
    grid, model = xr.DataArray([[9.0, 12], [21, 30]], dims=("x", "y")), fc.JointModel(VINE, MARGINS)
    np.testing.assert_array_equal(*(model.sf({"a": grid, "b": b}) for b in (grid, grid.T)))


def test_nullable_columns_have_gaps_and_xarray_has_weights():
    gaps = TABLE.mask(np.random.default_rng(0).random(U.shape) < 0.1)
    right = fc.Gumbel.fit(gaps, missing="drop").model
    for backend in ("numpy_nullable", "pyarrow"):
        assert (
            fc.Gumbel.fit(gaps.convert_dtypes(dtype_backend=backend), missing="drop").model == right
        )
    weights = TABLE["a"].to_xarray()
    found = fc.Gumbel.fit(TABLE.to_xarray(), weights=weights).model
    assert found == fc.Gumbel.fit(U, weights=U[:, 0]).model
    with pytest.raises(fc.DataError, match="indexed differently"):
        fc.Gumbel.fit(TABLE.to_xarray(), weights=weights[::-1])
