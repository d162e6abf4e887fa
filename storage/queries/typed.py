"""Rows of a query as dataclasses."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from tailwatch.storage.views import Views

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

T = TypeVar("T", bound="DataclassInstance")


def read(views: Views, kind: type[T], sql: str, /, **parameters: Any) -> list[T]:
    """One `kind` for each row. Its fields name the columns to take."""
    table = _answer(views, sql, parameters).select([field.name for field in fields(kind)])
    return [kind(**row) for row in table.to_pylist(maps_as_pydicts="strict")]


def column(views: Views, sql: str, /, **parameters: Any) -> list[Any]:
    """The values of a query's first column."""
    return _answer(views, sql, parameters).column(0).to_pylist()


def _answer(views: Views, sql: str, parameters: dict[str, Any]) -> pa.Table:
    return views.arrow(sql, **parameters) if parameters else views.remembered(sql)
