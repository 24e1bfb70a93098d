"""Following an elimination on the pattern alone. It is plain Python, which Numba can compile."""

from typing import Any


def walk(arrays: tuple[Any, ...], most: int) -> bool:
    """Visit each link that the elimination has or fills in. False if there are over `most`.

    Species i is linked to `earlier[starts[i]:starts[i + 1]]`, and so to all their ancestors before
    it. Each such link of j advances `ends[j]`, and is written there into `rows` unless it is empty.
    A parent gets a level above its children's, and the last of their tiles and its own.
    """
    starts, earlier, parents, visited, levels, tiles, ends, rows = arrays
    for i in range(len(parents)):
        visited[i] = i
        for p in range(starts[i], starts[i + 1]):
            j = earlier[p]
            while visited[j] != i:
                visited[j] = i
                if parents[j] < 0:
                    parents[j] = i
                    levels[i] = max(levels[i], levels[j] + 1)
                    tiles[i] = max(tiles[i], tiles[j])
                if len(rows):
                    rows[ends[j]] = i
                ends[j] += 1
                most -= 1
                j = parents[j]
        if most < 0:
            return False
    return True
