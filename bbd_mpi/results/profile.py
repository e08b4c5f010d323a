"""What a run stores of its device, so that it can be read without running the device's code."""

import msgspec


class Profile(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    title: str
    stages: list[str]
    stage_unit: str
    meanings: dict[str, str]
    value_area: str
    """Empty if there is none."""
    scene: str
    """The world as it was first arranged, as shapes in JSON. Empty if it is not drawn."""
    started: str
    """When the run began, in ISO 8601."""
