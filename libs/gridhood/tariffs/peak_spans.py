"""Joins a demand charge's dated versions, so that a change of its price or of the VAT leaves a window with one peak."""

from dataclasses import dataclass

from gridhood.tariffs.spec import PeakSpec

_MEASURING = ("window", "interval", "highest_days", "hours", "days", "months")


@dataclass
class PeakSpan:
    """The steps in which one peak is measured in one way."""

    first: int
    stop: int
    opening: PeakSpec

    def goes_on_as(self, spec: PeakSpec, first: int) -> bool:
        """One that states other earlier peaks starts anew from those."""
        is_alike = all(getattr(spec, key) == getattr(self.opening, key) for key in _MEASURING)
        return is_alike and self.stop == first and spec.earlier_peaks_kw in ([], self.opening.earlier_peaks_kw)


class PeakSpans:
    """Collects the spans of a tariff's demand charges. Add every version, in order, before reading a span's `stop`."""

    def __init__(self) -> None:
        self._spans: list[PeakSpan] = []

    def add(self, spec: PeakSpec, first: int, stop: int) -> PeakSpan:
        span = next((one for one in self._spans if one.goes_on_as(spec, first)), None)
        if span is None:
            self._spans.append(span := PeakSpan(first, stop, spec))
        span.stop = stop
        return span
