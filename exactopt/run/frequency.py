"""How often to do something that pays most at the start of a search."""

from typing import NamedTuple


class Frequency(NamedTuple):
    """At every count at first, then at every `early_period`th, and in the end at every `late_period`th."""

    always_below: int
    early_period: int
    early_below: int
    late_period: int

    def is_due(self, count: int) -> bool:
        period = self.early_period if count < self.early_below else self.late_period
        return count < self.always_below or count % period == 0
