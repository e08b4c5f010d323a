"""One measured number, and its target if it has one."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        high_enough = self.at_least is None or self.value >= self.at_least
        return high_enough and (self.at_most is None or self.value <= self.at_most)

    @property
    def number(self) -> str:
        """The value, to no more than two decimals, and none from 100 on."""
        whole = isinstance(self.value, int) or abs(self.value) >= 100
        return f"{self.value:,.{0 if whole else 2}f}"

    @property
    def target(self) -> str:
        limits = {"at least": self.at_least, "at most": self.at_most}
        return " and ".join(f"{words} {n:g}" for words, n in limits.items() if n is not None)

    def __str__(self) -> str:
        verdict = f"target {self.target}: {'met' if self.met else 'MISSED'}" if self.target else ""
        return f"{self.name:<48}{self.number:>12} {self.unit:<6} {verdict}".rstrip()
