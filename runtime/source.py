"""All that a model is compiled from. It travels with the model, so any process can rebuild it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Source:
    text: str
    stem: str = "model"
    """Names the model when the text has no `model` statement."""
    tables: tuple[tuple[str, str], ...] = ()
    """For each `csv("name")` in the text: that name and the decoded content of the file."""
    label: str = field(default="<text>", compare=False)
    """What messages call the file."""
