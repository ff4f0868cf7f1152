"""A DataFrame's features and weights, as the plain columns that Spark packs fastest."""

import uuid
from importlib import import_module
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.pandas.functions import pandas_udf
from pyspark.sql.types import ArrayType, ByteType, DataType, FloatType, IntegerType, NumericType

from .._errors import WrongTypeError
from .._frames import is_from
from .batches import DENSE, Schema
from .builds import checked
from .labelling import Labelling


def is_remote(frame: object) -> bool:
    return is_from(frame, "pyspark.sql.connect.dataframe", "DataFrame")


def check_frame(frame: object) -> None:
    # In Spark 3.5, a Connect client's DataFrame is not a subclass of the usual one.
    if not (isinstance(frame, DataFrame) or is_remote(frame)):
        raise WrongTypeError(f"this takes a Spark DataFrame, not {type(frame)}; soccer_bench.KMeans takes other data")


def columns_of(frame: DataFrame, features: str, weights: str | None = None) -> tuple[list[Column], Schema]:
    check_frame(frame)
    column, kind = _find(frame, features)
    if isinstance(kind, VectorUDT):
        # Packing the whole struct, or null lists, takes several times as long.
        vector, nothing = sql.unwrap_udt(column), sql.array().cast("array<int>")
        columns = [
            vector["values"],
            sql.coalesce(vector["size"], sql.lit(DENSE)),
            sql.coalesce(vector["indices"], nothing),
        ]
        dtype = "float64"
    elif isinstance(kind, ArrayType) and isinstance(kind.elementType, NumericType):
        own = {FloatType(): "float32", ByteType(): "int8"}.get(kind.elementType)
        columns, dtype = ([column], own) if own else ([column.cast("array<double>")], "float64")
    else:
        raise WrongTypeError(
            f"the column {features!r} must hold vectors or arrays of numbers, not {kind.simpleString()}"
        )
    if weights is not None:
        weight, weight_kind = _find(frame, weights)
        if not isinstance(weight_kind, NumericType):
            raise WrongTypeError(f"the column {weights!r} must hold numbers, not {weight_kind.simpleString()}")
        columns.append(weight.cast("double"))
    return columns, Schema(dtype, isinstance(kind, VectorUDT), weights is not None)


def _find(frame: DataFrame, name: str) -> tuple[Column, DataType]:
    """A dot leads into a struct, unless a column has that very name."""
    column = sql.col(f"`{name.replace('`', '``')}`" if name in frame.columns else name)
    try:
        return column, frame.select(column).schema[0].dataType
    except AnalysisException:
        raise ValueError(f"there is no single column {name!r} among {frame.columns}") from None


def label_function(labelling: Labelling) -> Any:
    """Spark has Arrow UDFs from 4.1. Before that, the batches pass through pandas."""
    make: Any
    if hasattr(sql, "arrow_udf"):
        make, function, kind = sql.arrow_udf, checked(labelling.of_arrow), pa.Array
    else:
        make, function, kind = pandas_udf, checked(labelling.of_pandas), import_module("pandas").Series
    # Spark tells the kind of UDF from the function's annotations.
    function.__annotations__ = {"arguments": kind, "return": kind}
    return make(function, IntegerType())


def as_rows(frame: DataFrame) -> DataFrame:
    """Spark 4.3 fails on vectors that reach an Arrow UDF straight from a columnar scan.

    Exploding one element turns them into rows first. It keeps their order, and lets filters through to the scan.
    """
    spare = f"spare_{uuid.uuid4().hex}"
    return frame.withColumn(spare, sql.explode(sql.array(sql.lit(0)))).drop(spare)
