"""Gauge files, flood events and climate indices."""

from fastcop.records._climate import climate_indices, kendall_screening, standardized_anomalies
from fastcop.records._event_table import example_floods, read_events, read_record
from fastcop.records._events import flood_events
from fastcop.records._flow import read_flow
from fastcop.records._weather import read_weather

__all__ = [
    "climate_indices",
    "example_floods",
    "flood_events",
    "kendall_screening",
    "read_events",
    "read_flow",
    "read_record",
    "read_weather",
    "standardized_anomalies",
]
