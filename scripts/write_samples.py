"""Writes tests/samples: one matrix in every format, each by the tool that usually writes it, and some odd files.

Needs deltalake, gensim, liac-arff, openpyxl, pandas, polars, pyarrow, pyspark, safetensors, scikit-learn and SciPy.
"""

import os
import shutil
import sys
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import arff
import deltalake
import gensim
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import safetensors.numpy
import scipy.io
import scipy.sparse
import sklearn.datasets
from pyspark.ml.linalg import Vectors
from pyspark.sql import SparkSession

# The first rows lack the last column and the last rows the first, which tries the formats that store no width.
MATRIX = np.array([[1.5, 0, -2, 0], [0, 0, 0, 0], [1.25, 0.5, 0, 0], [0, 96, 0, 7], [0, 100.5, 3, 8], [0, 99, 0, 7.75]])
WORDS = ["the", '"', "#", "7", "naïve", "total"]
FRAME = pd.DataFrame(MATRIX, columns=["a", "b", "c", "d"])
VECTORS = pd.DataFrame({"word": WORDS, "v": list(MATRIX)})


def with_pandas(out: Path) -> None:
    for packing in ["bz2", "xz", "zip"]:
        FRAME.to_csv(out / f"pandas.csv.{packing}", index=False)
    VECTORS.assign(word="w").to_csv(out / "pandas-arrays.csv", index=False)
    VECTORS.assign(word="w", v=MATRIX.tolist()).to_csv(out / "pandas-lists.csv", index=False)
    FRAME.to_json(out / "pandas.jsonl", orient="records", lines=True)
    VECTORS.to_json(out / "pandas-lists.jsonl", orient="records", lines=True)
    dated = FRAME.assign(day=pd.date_range("2024-01-01", periods=len(FRAME)))
    dated.to_excel(out / "pandas.xlsx", index=False, engine="openpyxl")
    timed = dated.assign(wait=pd.to_timedelta(range(6), "s"), month=pd.period_range("2024-01", periods=6, freq="M"))
    timed.index = pd.Index([1000, 9000, 1001, 9001, 5, 6], name="customer")
    timed.to_parquet(out / "pandas.parquet")
    timed.to_feather(out / "pandas.feather")


def with_arrow(out: Path) -> None:
    table = pa.table({"kind": pa.array(WORDS).dictionary_encode(), "v": MATRIX.tolist()})
    with pa.ipc.new_stream(out / "pyarrow-stream.arrow", table.schema) as writer:
        writer.write_table(table, max_chunksize=4)
    fixed = pa.FixedSizeListArray.from_arrays(MATRIX.astype(np.float32).ravel(), MATRIX.shape[1])
    pyarrow.feather.write_feather(pa.table({"v": fixed}), out / "pyarrow.feather", compression="zstd", chunksize=4)
    polar = pl.from_pandas(FRAME).select(
        pl.struct("a", "b").alias("s"), pl.col("c").cast(pl.Int8), pl.col("d").cast(pl.Decimal(20, 2))
    )
    polar = polar.with_columns(pl.duration(days=pl.col("c")).alias("wait"), pl.lit("x").alias("text"))
    polar.write_ipc(out / "polars.arrow")
    polar.write_parquet(out / "polars.parquet")
    deltalake.write_deltalake(out / "delta", FRAME + 1)
    deltalake.write_deltalake(out / "delta", FRAME[:4], mode="overwrite")
    deltalake.write_deltalake(out / "delta", FRAME[4:].reset_index(drop=True), mode="append")


def with_scipy(out: Path) -> None:
    sparse = scipy.sparse.csr_array(MATRIX)
    for layout in ["csr", "csc", "coo", "dia"]:
        scipy.sparse.save_npz(out / f"scipy-{layout}.npz", sparse.asformat(layout))
    scipy.sparse.save_npz(out / "scipy-bsr.npz", sparse.tobsr(blocksize=(3, 2)), compressed=False)
    scipy.io.mmwrite(out / "scipy-sparse.mtx", sparse.tocsc())
    scipy.io.mmwrite(out / "scipy-dense.mtx", MATRIX)
    for base in (0, 1):
        sklearn.datasets.dump_svmlight_file(MATRIX, range(6), str(out / f"sklearn-{base}.txt"), zero_based=base == 0)


def with_others(out: Path) -> None:
    safetensors.numpy.save_file({"v": MATRIX.astype(np.float16)}, out / "numpy.safetensors")
    (out / "numpy.fbin").write_bytes(np.array(MATRIX.shape, "<u4").tobytes() + MATRIX.astype("<f4").tobytes())
    vectors = gensim.models.KeyedVectors(MATRIX.shape[1])
    vectors.add_vectors(WORDS, MATRIX)
    vectors.save_word2vec_format(str(out / "gensim.vec"))
    vectors.save_word2vec_format(str(out / "gensim-headless.txt"), write_header=False)
    attributes = [*((name, "REAL") for name in FRAME), ("class", ["0", "1"])]
    labelled = np.column_stack([MATRIX, [0, 0, 0, 1, 1, 1]])
    dense = [[*row[:-1], str(int(row[-1]))] for row in labelled.tolist()]
    sparse = [{index: value for index, value in enumerate(row) if value != 0} for row in dense]
    for name, rows in [("liac.arff", dense), ("liac-sparse.arff", sparse)]:
        (out / name).write_text(arff.dumps({"relation": "sample", "attributes": attributes, "data": rows}))


def with_spark(out: Path) -> None:
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="localhost", PYSPARK_PYTHON=sys.executable)
    spark = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
    dense = [Vectors.dense(row) for row in MATRIX]
    sparse = [Vectors.sparse(len(row), np.flatnonzero(row), row[row != 0]) for row in MATRIX]
    mixed = [pair[row % 2] for row, pair in enumerate(zip(dense, sparse, strict=True))]
    cases: list[tuple[str, Any, str]] = [
        ("dense", dense, "parquet"),
        ("sparse", sparse, "parquet"),
        ("mixed", mixed, "parquet"),
    ]
    for name, vectors, form in [*cases, ("mixed", mixed, "json"), ("sparse", sparse, "libsvm")]:
        frame = spark.createDataFrame([(1.0, vector) for vector in vectors], ["label", "features"])
        folder = out / f"spark-{name}-{form}"
        (frame if form == "libsvm" else frame.drop("label")).write.format(form).save(str(folder))
        for checksum in folder.glob(".*.crc"):
            checksum.unlink()


def odd_files(out: Path) -> None:
    customers = pd.DataFrame({"x": [0, 0.1, 9, 9.1]}, index=pd.Index([1000, 9000, 1001, 9001], name="customer"))
    customers.to_parquet(out / "customers.parquet")
    customers.reset_index(drop=True).to_parquet(out / "customers-unindexed.parquet")
    schema = pa.schema({"x": pa.float64(), "v": pa.list_(pa.float32())})
    groups = [{"x": [], "v": []}, {"x": [1, 2], "v": [None, None]}, {"x": [3, 4], "v": [None, [5, 6]]}]
    with pq.ParquetWriter(out / "late-lists.parquet", schema) as writer:
        for group in groups:
            writer.write_table(pa.table(group, schema))
    pq.write_table(pa.table(groups[0], schema), out / "no-rows.parquet")
    pq.write_table(pa.table(groups[1], schema), out / "null-lists.parquet")
    pq.write_table(pa.table({"x": [None], "v": [[7.0, 8.0]]}), out / "null-column.parquet")
    checked = {"write_page_checksum": True, "compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(pa.table({"x": [1234.5, 2.0]}), out / "checksums.parquet", **checked)
    with pd.ExcelWriter(out / "sheets.xlsx", engine="openpyxl") as workbook:
        FRAME.to_excel(workbook, sheet_name="first", index=False)
        totalled = pd.DataFrame({"name": ["p", "q", "Total"], "x": [1.5, 2, 3.5], "flag": [True, False, True]})
        totalled.to_excel(workbook, sheet_name="second", index=False, startrow=2, startcol=1)
        workbook.sheets["second"]["A1"] = "A title"
    safetensors.numpy.save_file({"ids": np.arange(6), "v": MATRIX}, out / "two.safetensors")


def ids(out: Path) -> None:
    """Columns of many types, for --keep."""
    table = pa.table(
        {
            "text": ["12", "a text of over twelve bytes"],
            "big": [2**53 + 1, -1],
            "kind": pa.array(["red", "blue"]).dictionary_encode(),
            "day": [date(2024, 2, 29), date(1969, 12, 31)],
            "time": pa.array([datetime(2024, 2, 29, 12, 30, 0, 250_000), None], pa.timestamp("ns")),
            "price": [Decimal("-0.05"), Decimal("12.30")],
            "flag": [True, None],
            "tags": [["a"], ["b", "c"]],
            "x": pa.array([0.5, 2.5], pa.float32()),
        }
    )
    pq.write_table(table, out / "ids.parquet", row_group_size=1)
    pyarrow.feather.write_feather(table, out / "ids.feather", chunksize=1)
    pl.DataFrame(table).write_ipc_stream(out / "ids.arrows")


def main() -> None:
    root = Path(__file__).resolve().parent.parent / "tests/samples"
    shutil.rmtree(root, ignore_errors=True)
    for folder in ["same", "odd"]:
        (root / folder).mkdir(parents=True)
    np.save(root / "matrix.npy", MATRIX)
    for write in [with_pandas, with_arrow, with_scipy, with_others, with_spark]:
        write(root / "same")
    odd_files(root / "odd")
    ids(root / "odd")


if __name__ == "__main__":
    main()
