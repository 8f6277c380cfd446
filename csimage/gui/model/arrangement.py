"""Where the panes go, so that their pictures are as large as can be."""

Cell = tuple[float, float, float, float]  # left, top, width and height, as fractions of the whole

_WORTH_A_CHANGE = 1.25  # the gain in the pictures' area for which two rows give way to a less usual layout
# The first two pictures share a narrow column, and the results have the rest.
_RESULTS_LARGE: list[Cell] = [(0, 0, 0.2, 0.5), (0, 0.5, 0.2, 0.5), (0.2, 0, 0.4, 1), (0.6, 0, 0.4, 1)]


def arrange(count: int, width: float, height: float, aspect: float, header: float) -> list[Cell]:
    """Cells for `count` pictures, `aspect` times as wide as they are high, each below a header."""

    def area(cells: list[Cell]) -> float:
        return sum(
            min(across * width / aspect, max(down * height - header, 0)) ** 2 for *_, across, down in cells
        )

    usual = _in_rows(count, 2 if count > 2 else 1)
    others = [_in_rows(count, 1), *[_RESULTS_LARGE] * (count == 4)] if count <= 4 else [usual]
    best = max(others, key=area)
    return best if area(best) > _WORTH_A_CHANGE * area(usual) else usual


def _in_rows(count: int, rows: int) -> list[Cell]:
    across = -(-count // rows)
    return [(index % across / across, index // across / rows, 1 / across, 1 / rows) for index in range(count)]
