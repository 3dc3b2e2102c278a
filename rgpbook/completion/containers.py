"""From arrays, tensors, DataFrames and sparse matrices to entries, and back."""

import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import sparse

from rgpbook.completion.entries import Entries

_POLARS_DIGITS = 38  # the most that a decimal holds, where polars 1 leaves its precision unset


class Unpacked(NamedTuple):
    """``refill`` takes estimates of all entries, and returns a copy of the input without gaps."""

    entries: Entries
    refill: Callable[[np.ndarray], Any] | None


def unpack(X: Any, weights: Any) -> Unpacked:
    if _is_sparse(X):
        return Unpacked(_sparse_entries(_as_csr(X), weights), None)
    if _is_frame(X):
        return _unpack_frame(X, weights)
    if _is_frame(X, "polars"):
        return _unpack_polars(X, weights)
    if hasattr(X, "columns"):
        raise ValueError(f"X is a {type(X).__name__}: make it a pandas or a polars DataFrame")
    numbers = _as_matrix(X, "X")
    entries = _dense_entries(numbers, weights, range(numbers.shape[1]))

    def refill(estimates: np.ndarray) -> Any:
        gaps = np.isnan(numbers)
        if isinstance(X, torch.Tensor):
            missing = torch.from_numpy(gaps).to(X.device)
            return torch.where(missing, torch.from_numpy(estimates).to(X), X.detach())
        filled = X.copy() if isinstance(X, np.ndarray) else numbers.copy()
        filled[gaps] = _castable(estimates[gaps], filled.dtype)
        return filled

    return Unpacked(entries, refill)


def _is_sparse(X: Any) -> bool:
    return sparse.issparse(X) or (isinstance(X, torch.Tensor) and X.layout != torch.strided)


def _is_frame(X: Any, library: str = "pandas") -> bool:
    return library in sys.modules and isinstance(X, sys.modules[library].DataFrame)


def _as_matrix(value: Any, name: str) -> np.ndarray:
    """A float64 matrix with NaN for each gap. It may share memory with ``value``."""
    if isinstance(value, torch.Tensor):
        value = value.detach().cpu().to(torch.promote_types(value.dtype, torch.float64)).numpy()
    try:
        if (dtype := np.asarray(value).dtype).kind not in "biufO":
            raise TypeError(f"its dtype is {dtype}")
        if dtype.kind == "O" and "pandas" in sys.modules:  # pd.NA has no float
            value = np.ma.where(sys.modules["pandas"].isna(np.asarray(value)), np.nan, value)
        matrix = np.asarray(np.ma.filled(np.ma.asarray(value, np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers, with NaN for a gap: {error}") from None
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"{name} must be a non-empty matrix, but has shape {matrix.shape}")
    return matrix


def _castable(estimates: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind in "iu":
        estimates = np.clip(estimates.round(), np.iinfo(dtype).min, np.iinfo(dtype).max)
    return estimates if dtype.kind == "O" else estimates.astype(dtype)


def _unpack_frame(frame: Any, weights: Any) -> Unpacked:
    used = [j for j in range(frame.shape[1]) if _holds_numbers(frame.iloc[:, j])]
    columns = [frame.iloc[:, j].to_numpy(float, na_value=np.nan) for j in used]
    if _is_frame(weights):
        if not (weights.index.equals(frame.index) and weights.columns.equals(frame.columns)):
            raise ValueError("weights must have the same index and columns as X")
        weights = weights.iloc[:, used].to_numpy(float, na_value=np.nan)

    def refill(estimates: np.ndarray) -> Any:
        filled = frame.copy()
        for j, numbers, values in zip(used, columns, estimates.T, strict=True):
            column, gaps = frame.iloc[:, j].array.copy(), np.isnan(numbers)
            if gaps.any():
                column[gaps] = _like_column(values[gaps], column.dtype, column[gaps.argmin()])
                filled.isetitem(j, column)
        return filled

    return Unpacked(_frame_entries(frame, used, columns, weights), refill)


def _like_column(estimates: np.ndarray, dtype: Any, example: Any) -> Any:
    if dtype.type is Decimal:
        return _fixed_point(estimates, dtype.pyarrow_dtype)
    if isinstance(example, Decimal):  # they do not add to floats
        return [Decimal(f"{v:.12g}") for v in estimates]
    return _castable(estimates, np.dtype(getattr(dtype, "numpy_dtype", float)))


def _fixed_point(estimates: np.ndarray, dtype: Any) -> list[Decimal]:
    """The nearest values that a decimal type of Arrow or polars can hold."""
    most = 10 ** (dtype.precision or _POLARS_DIGITS) - 1
    units = (round(v * 10**dtype.scale) for v in estimates.tolist())
    return [Decimal(f"{min(max(n, -most), most)}e{-dtype.scale}") for n in units]


def _holds_numbers(column: Any) -> bool:
    if column.dtype != object:
        return bool(column.dtype.kind in "iuf" or column.dtype.type is Decimal)
    types = set(map(type, column.dropna()))
    return bool(types) and bool not in types and all(issubclass(t, Real | Decimal) for t in types)


def _unpack_polars(frame: Any, weights: Any) -> Unpacked:
    used = [j for j, dtype in enumerate(frame.dtypes) if dtype.is_numeric()]
    columns = [frame[:, j].cast(float).to_numpy() for j in used]

    def refill(estimates: np.ndarray) -> Any:
        filled, series = frame.clone(), sys.modules["polars"].Series
        for j, numbers, values in zip(used, columns, estimates.T, strict=True):
            old, gaps = frame[:, j], np.isnan(numbers)
            if not gaps.any():
                continue
            if old.dtype.is_decimal():
                new = series(old.name, _fixed_point(values[gaps], old.dtype), old.dtype)
            else:
                new = series(old.name, _castable(values[gaps], old.drop_nulls().to_numpy().dtype))
            # Each estimate goes to its gap by gather, since polars 1 cannot scatter decimals.
            new = new.cast(old.dtype).gather((gaps.cumsum() - 1).clip(0))
            filled.replace_column(j, new.zip_with(series(gaps), old))
        return filled

    return Unpacked(_frame_entries(frame, used, columns, weights), refill)


def _frame_entries(frame: Any, used: list[int], columns: list[Any], weights: Any) -> Entries:
    if not used or not len(frame):
        raise ValueError("X has no numeric column, or no row")
    if weights is not None and np.shape(weights) == frame.shape:
        weights = np.asarray(weights)[:, used]
    names = list(frame.columns)
    return _dense_entries(np.column_stack(columns), weights, [names[j] for j in used])


def _dense_entries(X: np.ndarray, weights: Any, names: Sequence[Any]) -> Entries:
    observed = ~np.isnan(X)
    rows, columns = (index.astype(np.int32) for index in np.nonzero(observed))
    if weights is not None:
        weights = _as_matrix(weights, "weights")
        _check_same_shape(weights, X)
        weights = weights[observed]
    entries = _checked((len(X), X.shape[1]), rows, columns, X[observed], weights, keep_sparse=False)
    for j in np.flatnonzero(np.bincount(entries.columns, minlength=X.shape[1]) == 0):
        raise ValueError(f"column {names[int(j)]!r} has no observed value to learn from: drop it")
    return entries


def _as_csr(X: Any) -> Any:
    """The matrix with one entry at each position: the mean of those stored there."""
    if X.ndim != 2:
        raise ValueError(f"X must be a matrix, but has shape {tuple(X.shape)}")
    if isinstance(X, torch.Tensor):
        coo = X.detach().cpu().to_sparse_coo()  # values() would need its repeats summed
        X = sparse.coo_array((coo._values().numpy(), tuple(coo._indices().numpy())), tuple(X.shape))
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers, not {X.dtype}")
    if (csr := sparse.csr_array(X)).has_canonical_format and csr.nnz == X.nnz:
        return csr
    coo = sparse.coo_array(X)
    parts = np.where(np.isnan(coo.data), 0.0, coo.data), 1.0 - np.isnan(coo.data)
    sums, counts = (sparse.csr_array((part, coo.coords), shape=X.shape) for part in parts)
    sums.data /= np.where(counts.data > 0, counts.data, np.nan)
    return sums


def _sparse_entries(X: Any, weights: Any) -> Entries:
    rows = np.repeat(np.arange(X.shape[0], dtype=np.int32), np.diff(X.indptr))
    columns, values = X.indices.astype(np.int32, copy=False), X.data.astype(np.float64, copy=False)
    if (gaps := np.isnan(values)).any():
        rows, columns, values = rows[~gaps], columns[~gaps], values[~gaps]
    if weights is not None:
        weights = _as_csr(weights) if _is_sparse(weights) else _as_matrix(weights, "weights")
        _check_same_shape(weights, X)
        weights = np.asarray(weights[rows, columns], dtype=np.float64)
    return _checked(X.shape, rows, columns, values, weights, keep_sparse=True)


def _check_same_shape(weights: Any, X: Any) -> None:
    if weights.shape != X.shape:
        raise ValueError(f"weights has shape {weights.shape}, but X has shape {X.shape}")


def _checked(
    shape: tuple[int, int],
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray | None,
    keep_sparse: bool,
) -> Entries:
    for k in np.flatnonzero(np.abs(values) > 1e300):
        where = f"row {rows[k]}, column {columns[k]}"
        raise ValueError(f"X is infinite or overflows at {where}: put NaN there if it is missing")
    if weights is None:
        entries = Entries(
            shape, rows, columns, values, np.broadcast_to(1.0, len(values)), keep_sparse
        )
    elif (np.isfinite(weights) & (weights >= 0)).all():
        entries = Entries(shape, rows, columns, values, weights, keep_sparse).take(weights > 0)
    else:
        raise ValueError("weights must be finite and non-negative wherever X is observed")
    if not len(entries):
        raise ValueError("X has no observed value with a positive weight")
    return entries
