"""All that may be given as X."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

from soccer_bench import File, KMeans, _arrays
from support import assert_same_bits, assert_same_fit, blobs, weights_for

# Every type below holds these values exactly.
POINTS = np.round(blobs() * 4)
NAMES = list("abcde")


def misaligned(points):
    return np.frombuffer(b" " + points.tobytes(), points.dtype, offset=1).reshape(points.shape)


def singles(points, first):
    return {name: points[:, place].astype(np.float32) for place, name in enumerate(NAMES) if place >= first}


FORMS = {
    "columns first": (np.asfortranarray, np.float64),
    "strided": (lambda points: np.repeat(points, 2, axis=1)[:, ::2], np.float64),
    "reversed": (lambda points: points[::-1].copy()[::-1], np.float64),
    "big-endian": (lambda points: points.astype(">f4"), np.float32),
    "marked little-endian": (lambda points: points.astype(np.dtype(">f8").newbyteorder("<")), np.float64),
    "misaligned": (misaligned, np.float64),
    "half": (lambda points: points.astype(np.float16), np.float32),
    "long": (lambda points: points.astype(np.longdouble), np.float64),
    "bytes": (lambda points: points.astype(np.int8), np.float64),
    "objects": (lambda points: points.astype(object), np.float64),
    "lists": (np.ndarray.tolist, np.float64),
    "nothing masked": (np.ma.array, np.float64),
    "pandas": (lambda points: pd.DataFrame(points, dtype=np.float32), np.float32),
    "pandas, mixed": (lambda points: pd.DataFrame(points).astype({0: "Int64", 1: "f4", 2: object}), np.float64),
    "pandas, nullable": (lambda points: pd.DataFrame(points).astype("Float32"), np.float32),
    "pandas, Arrow": (lambda points: pd.DataFrame(points).astype("float32[pyarrow]"), np.float32),
    "pandas, categories": (lambda points: pd.DataFrame(points).astype({0: "category", 1: int}), np.float64),
    "Arrow, categories": (lambda points: pa.table(pd.DataFrame(points, columns=NAMES, dtype="category")), np.float64),
    "pandas, sparse": (lambda points: pd.DataFrame(points).astype(pd.SparseDtype(float, 0)), np.float64),
    "polars": (lambda points: pl.DataFrame(points.astype(np.float32), NAMES), np.float32),
    "polars, mixed": (lambda points: pl.DataFrame(points, NAMES).cast({"a": pl.Int16, "b": pl.Float32}), np.float64),
    "Arrow": (lambda points: pa.table(list(points.T), NAMES), np.float64),
    "Arrow, mixed": (lambda points: pa.table({"a": points[:, 0].astype("i2")} | singles(points, 1)), np.float64),
    "Arrow, a batch": (lambda points: pa.record_batch(singles(points, 0)), np.float32),
    "Arrow, with an index": (lambda points: pa.table(pd.DataFrame(points, points[:, 0], NAMES)), np.float64),
    "CSR": (lambda points: scipy.sparse.csr_matrix(points.astype(np.float32)), np.float32),
    "COO": (scipy.sparse.coo_array, np.float64),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_bits_of_the_plain_array(form, monkeypatch):
    monkeypatch.setattr(_arrays, "VALUES_AT_ONCE", 3333)
    convert, dtype = FORMS[form]
    model = KMeans(6).fit(convert(POINTS))
    assert_same_fit(model, KMeans(6).fit(POINTS.astype(dtype)))
    assert_same_bits(model.predict(convert(POINTS)), model.labels_)
    assert list(getattr(model, "feature_names_in_", [])) == (NAMES if form.startswith(("polars", "Arrow")) else [])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_arrays_and_memory_maps_are_not_copied(dtype):
    points = blobs(50_000, 40, dtype=dtype)
    np.save("points.npy", points)

    def peak(data):
        tracemalloc.start()
        model = KMeans(3, effort="fast").fit(data)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most, model

    (plain, expected), (mapped, found) = peak(points), peak(np.load("points.npy", mmap_mode="r"))
    assert max(plain, mapped) < points.nbytes / 10 < peak(np.asfortranarray(points))[0]
    assert_same_fit(found, expected)


@pytest.mark.parametrize("name", ["points.csv", "points.csv.gz", "points.parquet", "points.jsonl"])
def test_a_path_is_read_with_its_names(name):
    frame = pd.DataFrame(POINTS, columns=NAMES)
    writers = {"parquet": frame.to_parquet, "jsonl": lambda path: frame.to_json(path, orient="records", lines=True)}
    writers.get(name.split(".")[1], lambda path: frame.to_csv(path, index=False))(name)
    model = KMeans(6).fit(Path(name))
    assert_same_fit(model, KMeans(6).fit(frame))
    assert list(model.feature_names_in_) == NAMES
    assert_same_bits(model.predict(name), model.predict(frame))


@pytest.mark.filterwarnings("error")
def test_a_file_takes_the_commands_flags_and_keeps_the_places_of_dropped_rows():
    frame = pd.DataFrame(POINTS, columns=NAMES).assign(id=range(len(POINTS)), w=weights_for(POINTS))
    gaps = [0, 7, 8, 1999]
    frame.loc[gaps, "b"] = np.nan
    frame.to_csv("points.csv", index=False)
    kept = frame.dropna()
    expected = KMeans(6).fit(kept[NAMES], sample_weight=kept.w)
    by_column = KMeans(6).fit(File("points.csv", exclude="id", missing="drop", weight_column="w", header=True))
    file = File("points.csv", columns=NAMES, missing="drop")
    for model in (by_column, KMeans(6).fit(file, sample_weight=frame.w)):
        assert_same_bits(model.cluster_centers_, expected.cluster_centers_)
        assert_same_bits(np.delete(model.labels_, gaps), expected.labels_)
        assert list(np.flatnonzero(model.predict(file) == -1)) == list(np.flatnonzero(model.labels_ == -1)) == gaps
        assert list(np.flatnonzero(np.isnan(model.transform(file)).all(axis=1))) == gaps


def test_a_column_that_is_left_out_is_told_of():
    pd.DataFrame(POINTS, columns=NAMES).assign(city="Oslo").to_csv("points.csv", index=False)
    with pytest.warns(UserWarning, match="left out column 6.*city"):
        assert KMeans(2).fit("points.csv").n_features_in_ == 5


def test_the_commands_warnings_are_pythons():
    pd.DataFrame(POINTS, columns=NAMES).to_csv("points.csv")
    with pytest.warns(UserWarning, match="looks like an id or index") as warned:
        KMeans(2).fit("points.csv")
    assert warned[0].filename == __file__


def with_value(value):
    points = POINTS.copy()
    points[3, 1] = value
    return points


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (with_value(np.nan), r"\[3, 1\] is NaN"),
        (with_value(np.inf), r"\[3, 1\] is NaN, infinite"),
        (with_value(1e300), "too large"),
        (np.ma.masked_invalid(with_value(np.nan)), "masked"),
        (pd.DataFrame(with_value(np.nan)).astype("Int64"), r"\[3, 1\] is NaN"),
        (pl.DataFrame({"a": [1, None, 3]}), r"\[1, 0\] is NaN"),
        (POINTS[:, 0], "Reshape"),
        (POINTS[np.newaxis], "2 dimensions"),
        (None, "2 dimensions"),
        (POINTS[:0], "0 sample"),
        (POINTS[:, :0], "0 feature"),
        (POINTS.astype(complex), "Complex"),
        (POINTS.astype(str), "must hold numbers"),
        ([[1, 2], [3]], "not a table"),
        ([[10**400], [1]], "must hold numbers"),
        (pd.DataFrame({"a": [1, 2], "city": ["x", "y"]}), "'city'"),
        (pd.DataFrame({"a": [1, 2], "city": pd.Series([1, "y"], dtype=object)}), "'city'.*'y'"),
        (pd.DataFrame({"kind": pd.Categorical(["1", "2"])}), "'kind'"),
        (pd.DataFrame({"day": pd.date_range("2020", periods=2)}), "'day'"),
        (pd.DataFrame({"vector": list(POINTS)}), "numpy.stack"),
        (pd.DataFrame({"a": [1, 2], 0: [3, 4]}), "column names"),
        (pl.DataFrame({"city": ["1", "2"]}), "'city'"),
        (pl.DataFrame({"vector": POINTS}), "to_numpy"),
        (pa.table({"day": pd.date_range("2020", periods=2)}), "'day'"),
        (pa.table({"a": [1, None, 3]}), r"\[1, 0\] is NaN"),
        (pd.DataFrame({"a": [1, pd.NA, 3], "b": [1, 2, 3]}), r"\[1, 0\] is NaN"),
        (pl.LazyFrame({"a": [1, 2]}), "collect"),
        (scipy.sparse.csr_array((9, 2**32)), "4,294,967,296 columns, and the limit"),
        ("absent.csv", "absent.csv"),
        (File("absent.csv", colour="red"), "no argument colour"),
        (File("absent.csv", missing="zero"), "^missing cannot be `zero`.*drop"),
    ],
)
def test_bad_data_is_named(data, cause):
    with pytest.raises(ValueError, match=cause):
        KMeans(2).fit(data)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (np.ones(5), r"shape \(2000,\)"),
        (np.ones((2000, 1)), r"shape \(2000,\)"),
        (np.zeros(2000), "zero"),
        (with_value(np.nan)[:, 1] ** 2, "row 3"),
        (-1, "negative"),
        (["a"] * 2000, "must hold numbers"),
    ],
)
def test_bad_weights_are_named(weights, cause):
    with pytest.raises(ValueError, match=cause):
        KMeans(2).fit(POINTS, sample_weight=weights)


def test_a_file_takes_no_array_of_weights():
    with pytest.raises(ValueError, match="sample_weight"):
        File("points.csv", weights=np.ones(3))


def test_a_missing_file_is_also_pythons_error_for_that():
    for action in (lambda: KMeans(2).fit("absent.csv"), lambda: KMeans.load("absent.json")):
        with pytest.raises(FileNotFoundError, match="absent"):
            action()
