"""The alternatives that a relaxation's point takes, and those that it leaves in dispute."""

from exactopt.numeric.conditions import Misses
from exactopt.numeric.floats import Floats
from exactopt.presolve.alternatives import Alternatives, Selection
from exactopt.run.scheduler import Scheduler
from exactopt.search.box import Box

_WORK_PER_ROW = 2


class RelaxedChoices:
    def __init__(self, alternatives: Alternatives, scheduler: Scheduler) -> None:
        self.alternatives, self.scheduler = alternatives, scheduler
        self._misses = Misses(alternatives.model, list(alternatives.model.conditionals))

    def at(self, box: Box, x: Floats) -> Selection:
        self.scheduler.charge(_WORK_PER_ROW * len(self.alternatives.model.conditionals))
        return self.alternatives.choice(x.tolist(), self._misses.at(x), lambda j: (box.lower[j], box.upper[j]))
