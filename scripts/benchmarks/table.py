def header(*titles: str) -> None:
    row(*titles)
    print("|" + "---|" * len(titles))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def label(family: str, sizes: tuple[int, ...]) -> str:
    return " ".join([family, *map(str, sizes)])
