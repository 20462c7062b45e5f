"""The two layouts of MPS. They differ only where names hold spaces."""

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72))


def _split_fixed(line: str) -> list[str]:
    if line[:1].strip():
        return line.strip().split(None, 1)
    if any(line[start:end].strip() for start, end in _FIXED_GAPS):
        return line.split()
    return [field for start, end in _FIXED_FIELDS if (field := line[start:end].strip())]


LAYOUTS = (str.split, _split_fixed)  # each gives the fields of a line
