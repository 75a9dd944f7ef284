"""How a step says that it cannot go on."""

from popc.compiler.analysis.findings import Obstacle


class Obstructed(Exception):
    """The answer is out of reach. Whoever catches this must not claim to be complete."""

    def __init__(self, obstacle: Obstacle = Obstacle.NO_METHOD) -> None:
        super().__init__(obstacle)
        self.obstacle = obstacle
