"""Keeps each outcome as it comes, so that a study can resume."""

import os
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from controller.studies.sizing.trial import Outcome
from plant_io.errors import InputError
from plants.settings import Settings

_FORMAT = 1


class _Heading(Settings):
    kind: Literal["heathelm sizing journal"]
    format: int


class _Entry(Settings):
    key: str
    outcome: Outcome


class Journal:
    """JSON lines: a heading, then one for each trial. Lines are only ever added."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.outcomes: dict[str, Outcome] = {}
        self.unreadable = 0
        """Lines that were cut short or damaged. Their trials run again."""
        try:
            content = path.read_bytes() if path.is_file() else b""
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
        lines = [
            line for line in content.removeprefix(b"\xef\xbb\xbf").splitlines() if line.strip()
        ]
        self._lead = b"\n" if content and not content.endswith(b"\n") else b""
        if lines:
            self._check(lines[0])
        else:
            self._lead += _line(_Heading(kind="heathelm sizing journal", format=_FORMAT))
        for line in lines[1:]:
            try:
                entry = _Entry.model_validate_json(line)
                self.outcomes[entry.key] = entry.outcome
            except ValidationError:
                self.unreadable += 1

    def add(self, key: str, outcome: Outcome) -> None:
        try:
            with self.path.open("ab") as stream:
                stream.write(self._lead + _line(_Entry(key=key, outcome=outcome)))
                stream.flush()
                if self.path.is_file():
                    os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be written ({error.strerror}). "
                "Mend that and run the command again to resume."
            ) from None
        self._lead, self.outcomes[key] = b"", outcome

    def _check(self, line: bytes) -> None:
        try:
            found = _Heading.model_validate_json(line).format
        except ValidationError:
            raise InputError(
                f"{self.path}: this is not a sizing journal as heathelm writes it, so it is left "
                "alone. Name another file with --journal."
            ) from None
        if found != _FORMAT:
            raise InputError(
                f"{self.path}: the journal has format {found}, and this heathelm reads {_FORMAT}. "
                "Name another file with --journal."
            )


def _line(record: Settings) -> bytes:
    return record.model_dump_json().encode() + b"\n"
