"""The whole settings file, and the checks that span its tables."""

import hashlib
import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from cronsim import CronSim, CronSimError
from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from tailwatch.config.catalogue import BUILT_IN, OUTDONE, YIELDING
from tailwatch.config.curves import Curve
from tailwatch.config.errors import InputError, listed, unknown
from tailwatch.config.exchanges import Exchange
from tailwatch.config.instrument_files import with_listed_instruments
from tailwatch.config.instruments import Terms, check_curves
from tailwatch.config.limits import with_limits_met
from tailwatch.config.models import Model, ModelSpec
from tailwatch.config.notify import Notify
from tailwatch.config.portfolios import FIRST_MODELS, FIRST_NUMERICS, Portfolio, leaves
from tailwatch.config.scenarios import ScenarioTables, check_scenarios
from tailwatch.config.section import FilePath, Section, TimeZone, explain
from tailwatch.config.sources import Asset, Source

LOCK_WAIT_MINUTES = 10.0


class Schedule(Section):
    """The `[schedule]` table: when `serve` runs, and how long it waits for a late close."""

    cron: str = "0 23 * * 1-5"
    timezone: TimeZone = "UTC"
    deadline_minutes: float = Field(120, ge=0)
    retry_minutes: float = Field(10, gt=0)
    late: Literal["carry", "fail"] = "carry"

    @field_validator("cron")
    @classmethod
    def _valid_cron(cls, cron: str) -> str:
        try:
            CronSim(cron, datetime.min)
        except CronSimError as error:
            raise ValueError(f"{cron!r} is not a cron line ({error}); try '0 23 * * 1-5'") from None
        return cron


class Settings(Section):
    """A validated `tailwatch.toml`. Every path in it is absolute."""

    store: FilePath = Field(Path("store"), validate_default=True)
    report: FilePath | None = None
    export: FilePath | None = None
    lock_wait_minutes: float = Field(LOCK_WAIT_MINUTES, ge=0)
    sources: dict[str, Source] = Field(min_length=1)
    assets: dict[str, Asset] = Field(default_factory=dict)
    exchanges: dict[str, Exchange] = Field(default_factory=dict)
    curves: dict[str, Curve] = Field(default_factory=dict)
    instruments: dict[str, Terms] = Field(default_factory=dict)
    # Their rows join `instruments`, so stored settings are read back without the files.
    instrument_files: tuple[FilePath, ...] = Field((), exclude=True)
    portfolios: dict[str, Portfolio] = Field(min_length=1)
    models: dict[str, ModelSpec] = Field(default_factory=dict)
    scenarios: ScenarioTables = Field(default_factory=dict)
    schedule: Schedule = Field(default_factory=Schedule)
    notify: Notify = Field(default_factory=Notify, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _read_instrument_files(cls, given: Any, info: ValidationInfo) -> Any:
        return with_listed_instruments(given, (info.context or {}).get("folder", Path.cwd()))

    @field_validator("portfolios")
    @classmethod
    def _parts_add_up(cls, portfolios: dict[str, Portfolio]) -> dict[str, Portfolio]:
        """A sum of parts takes their currency, unless it names one."""
        checked = dict(portfolios)
        for name, portfolio in portfolios.items():
            if portfolio.parts:
                members = [
                    portfolio if portfolio.currency else None,
                    *map(portfolios.get, leaves(portfolios, name)),
                ]
                currencies = {member.currency for member in members if member}
                if len(currencies) > 1:
                    found = listed(sorted(currency or "no currency" for currency in currencies))
                    raise ValueError(f"{name} and its parts are in {found}; give them one currency")
                checked[name] = portfolio.model_copy(update={"currency": currencies.pop()})
        return with_limits_met(checked)

    @model_validator(mode="after")
    def _models_fit_their_portfolios(self) -> Self:
        if taken := sorted(self.models.keys() & BUILT_IN.keys() - set(YIELDING)):
            name = taken[0]
            raise ValueError(f'models.{name}: that name is built in; choose another, with base = "{name}"')
        if both := sorted(self.instruments.keys() & self.assets.keys()):
            raise ValueError(f"{listed(both)} is both an asset and an instrument; rename the instrument")
        check_curves(self.instruments, self.curves)
        check_scenarios(self.scenarios, self.portfolios)
        for name, portfolio in self.portfolios.items():
            if self.spec("direct").method != "direct" and "models" not in portfolio.model_fields_set:
                # The user's own model of that name is no default.
                portfolio = self.portfolios[name] = portfolio.with_defaults(models=FIRST_MODELS)
            for model in portfolio.models:
                if model not in self.models and model not in BUILT_IN:
                    known = [*self.models, *BUILT_IN]
                    raise ValueError(f"portfolios.{name}.models: {unknown('model', model, known)}")
            if portfolio.headline not in (None, *portfolio.models):
                problem = unknown("model", str(portfolio.headline), portfolio.models)
                raise ValueError(f"portfolios.{name}.headline: {problem}")
            for model in portfolio.models:
                if problem := self._problem(name, model):
                    raise ValueError(f"portfolios.{name}, model {model!r}: {problem}")
            if portfolio.predictors and not (self.direct_model(portfolio.models) or self.lacks_direct(name)):
                raise ValueError(f'portfolios.{name}.predictors: only "direct" reads them; add it to models')
        return self

    def _problem(self, name: str, model: str) -> str:
        portfolio, spec = self.portfolios[name], self.spec(model)
        if spec.method == "calibrated":
            others = self.fitted_models(name)
            strangers = [member for member in spec.members or () if member not in others]
            if strangers:
                return unknown("member", strangers[0], others)
            return "" if others else "it combines the portfolio's other models, and there are none"
        held = portfolio.units or portfolio.weights
        for asset in spec.order or ():
            if held and asset not in held:
                return f"order: {unknown('asset', asset, held)}"
        try:
            margins = self.model(name, model, list(held or ["", *portfolio.asset_margins])).margins
        except ValidationError as error:
            return explain(error)
        if spec.estimator == "ml" and any(m.tails != "parametric" or m.volatility == "sv" for m in margins):
            return "full ML needs parametric GARCH margins; use estimator 'ifm'"
        if any(m.tails == "gpd" and m.threshold * portfolio.window < 10 for m in margins):
            return "fewer than 10 returns lie beyond the GPD threshold; raise window or threshold"
        return ""

    def portfolio(self, name: str) -> Portfolio:
        if name not in self.portfolios:
            raise InputError(unknown("portfolio", name, self.portfolios))
        return self.portfolios[name]

    def with_portfolio(self, name: str, **changes: Any) -> Self:
        """These settings, with some keys of one portfolio set."""
        changed = self.portfolio(name).model_copy(update=changes)
        return self.model_copy(update={"portfolios": self.portfolios | {name: changed}})

    def chosen(self, portfolio: str | None) -> str:
        """The portfolio named or, if there is just one, that one."""
        if portfolio is None and len(self.portfolios) > 1:
            raise InputError(f"say which portfolio with --portfolio: {listed(self.portfolios)}")
        self.portfolio(name := portfolio or next(iter(self.portfolios)))
        return name

    def spec(self, model: str) -> ModelSpec:
        return self.models.get(model) or ModelSpec.model_validate({"base": model})

    def model(self, portfolio: str, model: str, assets: Sequence[str]) -> Model:
        """Apply a model to assets. Margins layer as portfolio, then asset, then model."""
        held, spec = self.portfolios[portfolio], self.spec(model)
        if not spec.has_margins:
            return Model(spec, ())
        usual = held.margins.overlaid(spec.margins)
        own = {a: held.margins.overlaid(m).overlaid(spec.margins) for a, m in held.asset_margins.items()}
        return Model(spec, tuple(own.get(asset, usual) for asset in assets))

    def fitted_models(self, portfolio: str) -> list[str]:
        """The portfolio's models that are fitted to prices, as against those that learn from the ledger."""
        return [m for m in self.portfolios[portfolio].models if self.spec(m).method != "calibrated"]

    def members(self, portfolio: str, model: str) -> list[str]:
        """The models that a calibrated model combines."""
        others = self.fitted_models(portfolio)
        if self.direct_model(others):
            others = [other for other in others if other not in OUTDONE]
        return sorted(self.spec(model).members or others)

    def direct_model(self, models: Sequence[str]) -> str | None:
        """The first of some models that is fitted to the portfolio's own P&L."""
        return next((model for model in models if self.spec(model).method == "direct"), None)

    def direct_behind(self, portfolio: str, model: str) -> str | None:
        """The direct model that a model is, or that leads its members."""
        combines = self.spec(model).method == "calibrated"
        return self.direct_model(self.members(portfolio, model) if combines else [model])

    def lacks_direct(self, portfolio: str) -> bool:
        """Whether the built-in `calibrated` is listed with no direct model, and the name `direct` is free."""
        models = self.portfolios[portfolio].models
        return "calibrated" in models and not self.direct_model(models) and "direct" not in self.models

    def headline(self, portfolio: str) -> str:
        """The model whose figure stands for the portfolio."""
        held = self.portfolios[portfolio]
        usual = ("calibrated", self.direct_model(held.models), "t")
        return held.headline or next((m for m in usual if m and m in held.models), held.models[0])

    def definition(self, portfolio: str, model: str) -> dict[str, Any]:
        """Every setting, bar the holdings, that can change this model's forecasts for this portfolio."""
        held, spec = self.portfolios[portfolio], self.spec(model)
        # Options left at their defaults are omitted, so that a new option outdates no stored forecast.
        stated = spec.model_dump(mode="json", exclude_defaults=True, exclude={"margins", "standard_errors"})
        stated |= held.model_dump(include={"window", "holidays", "currency", "draws", "seed"})
        stated |= held.model_dump(include={"weekends"}, exclude_none=True)
        if held.numerics != FIRST_NUMERICS:
            stated["numerics"] = held.numerics
        if spec.method == "calibrated":
            members = {
                member: self.fingerprint(portfolio, member) for member in self.members(portfolio, model)
            }
            return stated | {"members": members, "levels": list(held.levels)}
        if spec.method == "direct" and held.predictors:
            stated["predictors"] = list(held.predictors)
        special = sorted(held.asset_margins)
        if labels := [margin.label for margin in self.model(portfolio, model, ["", *special]).margins]:
            own = {
                asset: label for asset, label in zip(special, labels[1:], strict=True) if label != labels[0]
            }
            stated |= {"margins": labels[0], "asset_margins": own}
        return stated

    def fingerprint(self, portfolio: str, model: str) -> str:
        """A short hash of `definition`. Forecasts share a backtest only if they share it."""
        text = json.dumps(self.definition(portfolio, model), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:12]
