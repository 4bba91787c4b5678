"""Stored parameter sets of earlier format versions, brought to the present one."""

from typing import Any


def migrated(values: Any) -> Any:
    """Version 2 only adds fields, but it predicts differently, so a version 1 set is marked to predict as it did."""
    if isinstance(values, dict) and values.get("format_version") == 1:
        return {**values, "format_version": 2, "migrated_from": 1}
    return values
