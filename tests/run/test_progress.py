"""The bounds that a caller is shown."""

from exactopt.run.scheduler import Scheduler


def test_bounds_never_move_backwards_while_searches_take_turns():
    scheduler, shown = Scheduler(None), []
    scheduler.show = lambda lower, upper, _: shown.append((lower, upper))
    for bounds in [(1.0, 9.0), (0.0, 8.0), (2.0, 9.0), (0.5, 1.5)]:
        scheduler.report(*bounds)
    assert shown == [(1.0, 9.0), (1.0, 8.0), (2.0, 8.0), (1.5, 1.5)]
