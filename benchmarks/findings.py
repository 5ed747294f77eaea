"""What a benchmark reports."""

from dataclasses import dataclass

from benchmarks.sides.serving import Figures


@dataclass(frozen=True)
class Options:
    """How the command line asks for the benchmarks to be run."""

    clock: str  # wall or cpu
    quick: bool  # small sites and no peers: shows only that the benchmarks still run


@dataclass(frozen=True)
class Finding:
    """One measured figure, with its target if it has one."""

    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    def __str__(self) -> str:
        bounds = {"at least": self.at_least, "at most": self.at_most}
        target = "".join(f", target {word} {bound:g}" for word, bound in bounds.items() if bound is not None)
        verdict = "" if not target else "ok" if self.met else "MISSED"
        line = f"{verdict:7}{self.name}: {self.value:.4g} {self.unit}{target}"
        return f"{line}\n{'':9}{self.detail}" if self.detail else line


def describe(figures: Figures) -> str:
    """Time and memory, and for Gridhood where the time went."""
    text = f"{figures['seconds']:.4g} s, {figures['peak_mb']:.0f} MB"
    if "solving_s" not in figures:
        return text
    parts = {name: figures[f"{name}_s"] for name in ("building", "solving", "simulating", "rest")}
    shares = [f"{name} {seconds / sum(parts.values()):.0%}" for name, seconds in parts.items()]
    plans = [f"{figures['plans']:.0f} plans"] if figures.get("plans") else []
    return f"{text} ({', '.join(plans + shares)})"


def percent_above(value: float, reference: float) -> float:
    return 100 * (value - reference) / abs(reference)
