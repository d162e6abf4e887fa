"""Settings that say where a portfolio's positions or trades come from, and how they are read."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from tailwatch.config.addresses import Connection, masked
from tailwatch.config.locations import Location, locate
from tailwatch.config.reading import ReadOptions
from tailwatch.config.section import FilePath, Section

Action = Literal["buy", "sell", "signed", "ignore"]

# The overrides of the price reader that mean the same for holdings.
SHARED_OVERRIDES = (
    "encoding",
    "separator",
    "sheet",
    "member",
    "date_column",
    "asset_column",
    "date_order",
    "calendar",
    "decimal",
    "timezone",
    "missing",
)
ONLY_FOR = {
    "positions": ("weight_column", "value_column", "percent", "lots", "dated", "snapshots"),
    "trades": ("actions",),
}


class HoldingsOptions(Section):
    """Overrides that only a list of positions or trades takes."""

    units_column: str | None = None
    weight_column: str | None = None
    value_column: str | None = None
    side_column: str | None = None
    percent: bool = False
    lots: bool = False
    dated: bool = True
    snapshots: bool = False
    actions: dict[str, Action] = Field(default_factory=dict)
    ignore: tuple[str, ...] = ()


class HoldingsSource(HoldingsOptions, ReadOptions):
    """`positions` or `trades`, given as a table."""

    path: FilePath | None = None
    connection: Connection | None = Field(None, repr=False)
    sql: str | None = None

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if bool(self.path) == bool(self.connection) or bool(self.connection) != bool(self.sql):
            raise ValueError("give either path, or connection and sql")
        if foreign := sorted(self.model_fields_set & ReadOptions.model_fields.keys() - {*SHARED_OVERRIDES}):
            raise ValueError(f"{foreign[0]} is for price files; remove it")
        if self.units_column and self.weight_column:
            raise ValueError("give units_column or weight_column, not both")
        return self

    @property
    def origin(self) -> str:
        """Its name in messages, which holds no password."""
        return str(self.path or masked(self.connection or ""))


def as_source(given: Location | HoldingsSource) -> HoldingsSource:
    return given if isinstance(given, HoldingsSource) else HoldingsSource.model_construct(path=given)


def _path_or_table(given: object, info: ValidationInfo) -> object:
    # Left to the union, a fault in a table would be reported for each of its members.
    if isinstance(given, dict):
        return HoldingsSource.model_validate(given, context=info.context)
    if not isinstance(given, str | Location | HoldingsSource):
        raise ValueError(f'found {given!r}; give a file, or a table such as {{ path = "held.csv" }}')
    return locate(given) if isinstance(given, str) else given


PathOrSource = Annotated[FilePath | HoldingsSource, BeforeValidator(_path_or_table)]
