"""The field-bus part of a plant file."""

from typing import Self

from pydantic import BaseModel, ConfigDict, model_validator

from plant_io.tables import Device, Handshake, Tag
from plant_io.wiring import wire

__all__ = ["Device", "FieldConfig", "Handshake", "Tag"]


class FieldConfig(BaseModel):
    """The [connection.NAME], [tags] and [handshake] tables, checked against each other."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    connection: dict[str, Device]
    """Tags refer to it by its name, which you choose."""
    tags: dict[str, Tag]
    """Named after a sensor or command of the plant, and in that signal's unit."""
    handshake: Handshake | None = None
    """With a handshake, commands expire in the PLC. Without one, they are plain setpoints."""

    @property
    def command_names(self) -> tuple[str, ...]:
        """The tags that have a write address, in the file's order."""
        return tuple(name for name, tag in self.tags.items() if tag.write is not None)

    @model_validator(mode="after")
    def _check_field_wiring(self) -> Self:
        wire(self.connection, self.tags, self.handshake)
        return self
