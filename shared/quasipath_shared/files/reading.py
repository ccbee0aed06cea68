from dataclasses import dataclass, field
from pathlib import PureWindowsPath

from quasipath_shared.wording import listed


@dataclass
class Reading:
    """What was read from a file, for the user to check."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What was assumed, rounded or left out."""

    def lines(self, name: str) -> list[str]:
        file = PureWindowsPath(name).name  # It takes either kind of slash.
        return [f"{file}: {f}" for f in self.facts] + [
            f"warning: {file}: {w}" for w in self.warnings
        ]


def rows_named(numbers: list[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listed([str(number) for number in numbers])}"
