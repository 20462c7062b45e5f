"""When the dear parts for integers set in."""

# Most small models end within so much work, by branching alone. Any other then starts again from its root,
# with the points and the pseudocosts found so far, and now with cuts and with HiGHS's points.
PLAIN_WORK = 150_000
