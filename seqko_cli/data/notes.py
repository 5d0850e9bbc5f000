"""What a step decided or noticed, passed up for the commands to show and store."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    text: str
    is_warning: bool = False
