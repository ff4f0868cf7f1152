"""Tables with named and typed columns: those of pandas, polars and Arrow."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ._errors import WrongTypeError


@dataclass(frozen=True)
class Frame:
    shape: tuple[int, int]
    dtype: DTypeLike
    # Gives some of the rows as an array, with NaN for what is missing.
    part: Callable[[slice], Any]


def is_from(data: object, module: str, kind: str) -> bool:
    """Data cannot be from a library that nobody has imported."""
    return isinstance(data, getattr(sys.modules.get(module), kind, ()))


def is_dask(data: object) -> bool:
    return is_from(data, "dask.array", "Array") or is_from(data, "dask.dataframe", "DataFrame")


def float_type(dtype: np.dtype[Any], name: str) -> DTypeLike:
    """As for the command, only floats of up to 32 bits are computed in 32."""
    if dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} is of {dtype}")
    if dtype.kind == "V" and dtype.name == "bfloat16":
        return np.float32
    if dtype.kind not in "biufO":
        raise WrongTypeError(f"{name} must hold numbers, not {dtype}")
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def as_frame(data: Any, name: str) -> Frame | None:
    if is_from(data, "pandas", "DataFrame"):
        return of_pandas(data, name)
    if is_from(data, "polars", "DataFrame"):
        return _of_polars(data, name)
    return _of_arrow(_without_index(data), name) if _is_arrow(data) else None


def column_names(data: Any) -> list[str] | None:
    """A frame's, unless they are only numbers."""
    names = list(_without_index(data).column_names if _is_arrow(data) else getattr(data, "columns", []))
    texts = [name for name in names if isinstance(name, str)]
    if texts and len(texts) < len(names):
        raise WrongTypeError("some of the column names are strings and some are not; make them all strings")
    return [str(name) for name in texts] or None


def check_names(names: list[str] | None, known: list[str] | None, whose: str, others: str) -> None:
    if names is not None and known is not None and names != known:
        new, lost = sorted({*names} - {*known}), sorted({*known} - {*names})
        faults = [f"{fault} {found[:5]}" for fault, found in (("has", new), ("lacks", lost)) if found]
        fault = (
            " and ".join(faults) or f"has them in another order than {known[:10]}{' and so on' if known[10:] else ''}"
        )
        raise ValueError(f"the feature names should match those of {others}, but {whose} {fault}")


def of_pandas(frame: Any, name: str) -> Frame:
    # A Categorical stands for its values.
    types = [kind.categories.dtype if is_from(kind, "pandas", "CategoricalDtype") else kind for kind in frame.dtypes]
    for column, kind, own in zip(frame.columns, types, frame.dtypes, strict=True):
        # A column of strings has the kind "O" too, without being NumPy's type for objects. So may categories.
        if kind.kind not in "biuf" and own != np.dtype(object):
            raise _not_numbers(column, name, own if own is kind else f"categories of {kind}")
    kinds = (np.dtype(getattr(kind, "numpy_dtype", getattr(kind, "subtype", kind))) for kind in types)
    dtype = _common_type(float_type(kind, name) is np.float32 for kind in kinds)

    def part(rows: slice) -> Any:
        try:
            return frame.iloc[rows].to_numpy(dtype, na_value=np.nan)
        except (TypeError, ValueError):
            # A column of objects shows only now whether it holds numbers. Taking the columns one by one names the
            # one at fault, and handles the missing values that pandas cannot convert in a whole frame.
            return np.column_stack([_of_series(series, dtype, name) for _, series in frame.iloc[rows].items()])

    return Frame(frame.shape, dtype, part)


def _of_series(series: Any, dtype: DTypeLike, name: str) -> Any:
    if isinstance(series.iloc[0], list | tuple | np.ndarray):
        raise _not_numbers(series.name, name, "arrays; pass numpy.stack of that column")
    if is_from(series.dtype, "pandas", "CategoricalDtype"):
        # A missing value has the code -1, which picks the NaN at the end.
        return np.append(series.cat.categories.to_numpy(dtype), np.nan)[series.cat.codes.to_numpy()]
    try:
        return series.to_numpy(dtype, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise _not_numbers(series.name, name, f"other objects: {error}") from None


def _of_polars(frame: Any, name: str) -> Frame:
    polars = sys.modules["polars"]
    for column, kind in frame.schema.items():
        if not kind.is_numeric() and kind != polars.Boolean:
            raise _not_numbers(column, name, f"{kind}; pass that column's to_numpy()" if kind == polars.Array else kind)
    dtype = _common_type(kind.is_float() and kind != polars.Float64 for kind in frame.dtypes)
    theirs = polars.Float32 if dtype is np.float32 else polars.Float64
    return Frame(frame.shape, dtype, lambda rows: frame[rows].cast(theirs).to_numpy())


def _of_arrow(table: Any, name: str) -> Frame:
    types = sys.modules["pyarrow"].types
    numeric = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
    # A dictionary, as a pandas Categorical becomes, stands for its values.
    kinds = [kind.value_type if types.is_dictionary(kind) else kind for kind in table.schema.types]
    for field, kind in zip(table.schema, kinds, strict=True):
        if not any(is_kind(kind) for is_kind in numeric):
            raise _not_numbers(field.name, name, field.type)
    dtype = _common_type(types.is_floating(kind) and kind.bit_width <= 32 for kind in kinds)

    def part(rows: slice) -> Any:
        columns = (column.cast(np.dtype(dtype).name, safe=False) for column in table[rows].columns)
        return np.column_stack([column.to_numpy(zero_copy_only=False) for column in columns])

    return Frame((table.num_rows, table.num_columns), dtype, part)


def _is_arrow(data: object) -> bool:
    return is_from(data, "pyarrow", "Table") or is_from(data, "pyarrow", "RecordBatch")


def _without_index(table: Any) -> Any:
    """A table from pandas keeps the frame's index among its columns."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return table.select([place for place, name in enumerate(table.column_names) if name not in index])


def _common_type(are_single: Iterable[bool]) -> DTypeLike:
    return np.float32 if all(are_single) else np.float64


def _not_numbers(column: object, name: str, found: object) -> WrongTypeError:
    return WrongTypeError(f"the column {column!r} of {name} must hold numbers, not {found}")
