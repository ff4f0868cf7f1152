"""A DataFrame's features and weights, as the plain columns that Spark packs fastest."""

from pyspark.errors import AnalysisException
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import ArrayType, DataType, FloatType, NumericType

from .._errors import WrongTypeError
from .batches import DENSE, Layout


def columns_of(frame: DataFrame, features: str, weights: str | None = None) -> tuple[list[Column], Layout]:
    """All of the layout's columns but the partition's number."""
    kind, column = _type_of(frame, features), sql.col(features)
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
        is_single = isinstance(kind.elementType, FloatType)
        columns, dtype = ([column], "float32") if is_single else ([column.cast("array<double>")], "float64")
    else:
        raise WrongTypeError(
            f"the column {features!r} must hold vectors or arrays of numbers, not {kind.simpleString()}"
        )
    if weights is not None:
        if not isinstance(weight_kind := _type_of(frame, weights), NumericType):
            raise WrongTypeError(f"the column {weights!r} must hold numbers, not {weight_kind.simpleString()}")
        columns.append(sql.col(weights).cast("double"))
    return columns, Layout(dtype, isinstance(kind, VectorUDT), weights is not None)


def _type_of(frame: DataFrame, name: str) -> DataType:
    try:
        return frame.select(sql.col(name)).schema[0].dataType
    except AnalysisException:
        raise ValueError(f"there is no single column {name!r} among {frame.columns}") from None
