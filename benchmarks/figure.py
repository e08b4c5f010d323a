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

    def __str__(self) -> str:
        limits = {"at least": self.at_least, "at most": self.at_most}
        target = " and ".join(f"{words} {n:g}" for words, n in limits.items() if n is not None)
        verdict = f"target {target}: {'met' if self.met else 'MISSED'}" if target else ""
        value = f"{self.value:,}" if isinstance(self.value, int) else f"{self.value:,.2f}"
        return f"{self.name:<48}{value:>12} {self.unit:<6} {verdict}".rstrip()
