"""What differs between the receivers of one campaign."""

from typing import Annotated

from pydantic import Field

from calib.settings.section import Section, flag


class ReceiverSettings(Section):
    """The [receivers] table. A key is a log's file name, a pattern such as car-*.csv, or a name from `names`."""

    names: dict[str, str] = flag("--receiver", {}, "FILE=NAME")
    """Say which receiver made a log. FILE may be a pattern. By default each log counts as a receiver of its own."""
    gain_dbi: dict[str, Annotated[float, Field(ge=-40, le=30)]] = flag("--receiver-gain-dbi", {}, "FILE=DBI")
    """Antenna gain less cable loss, for one log or receiver, in place of --device-gain-dbi."""
    vehicle_loss_db: dict[str, Annotated[float, Field(ge=0, le=40)]] = flag("--vehicle-loss-db", {}, "FILE=DB")
    """Loss of the vehicle in which a log or receiver lay. Readings at and in buildings are left as they are."""
    height_m: dict[str, Annotated[float, Field(gt=0, le=10)]] = flag("--receiver-height-m", {}, "FILE=M")
    """Height above the street, for one log or receiver, in place of --device-height-m."""
    reference: str | None = flag("--reference-receiver", None, "FILE")
    """The log or receiver that reads right. The others are corrected to it, where they share ground or cells."""
