"""The value of cash, futures, bonds and options, given the market on a date."""

from tailwatch.risk.instruments.base import Sensitivities
from tailwatch.risk.instruments.pricing import exposure, sensitivities, value, worth
from tailwatch.risk.instruments.state import State

__all__ = ["Sensitivities", "State", "exposure", "sensitivities", "value", "worth"]
