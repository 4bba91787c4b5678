"""A campaign to findings: checks of whether it agrees with itself and with physics."""
