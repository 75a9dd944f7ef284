"""The XML of an SBML file without the parts that popc leaves out, to see if the rest is valid.

libSBML's error codes do not tell the two apart: an unknown element in a layout has the same code
as one in a kinetic law.
"""

import re
from collections.abc import Mapping
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_UNUSED_ELEMENTS = re.compile(
    r"message|listOf(UnitDefinitions|CompartmentTypes|SpeciesTypes|Modifiers|Layouts"
    r"|(Global)?RenderInformation)"
)
_UNUSED_ATTRIBUTES = re.compile(
    r"metaid|sboTerm|charge|outside|speciesType|compartmentType"
    r"|units|(substance|time|volume|area|length|extent|spatialSize)Units"
)


def package_of(prefix: str, attributes: Mapping[str, str]) -> str:
    """The Level 3 package that an element's attributes bind to a prefix, if there is one."""
    known = _PACKAGE.fullmatch(attributes.get(f"xmlns:{prefix}" if prefix else "xmlns", ""))
    name = known[1] if known else prefix if f"{prefix}:required" in attributes else ""
    return "" if name == "l3v2extendedmath" else name  # It only adds functions to MathML.


def pruned(text: str, root: Mapping[str, str], keeps_notes: bool) -> str:
    """`root` holds the attributes of <sbml>. What is kept stays on its line, for messages."""
    parts: list[str] = []
    path: list[str | None] = []  # The open elements, with None for those that are left out.
    line = 1

    def is_used(tag: str, attributes: Mapping[str, str]) -> bool:
        prefix, _, name = tag.rpartition(":")
        if name == "annotation":  # That of a function may say what the function stands for.
            return str(path[-1]).endswith("functionDefinition")
        if name == "notes":
            return keeps_notes
        return not (_UNUSED_ELEMENTS.fullmatch(name) or package_of(prefix, {**root, **attributes}))

    def is_read(key: str, attributes: Mapping[str, str]) -> bool:
        prefix, _, name = key.rpartition(":")
        if prefix == "xmlns":
            return not package_of(name, attributes)
        return not (
            _UNUSED_ATTRIBUTES.fullmatch(name) or package_of(prefix, {**root, **attributes})
        )

    def enter(tag: str, attributes: Mapping[str, str]) -> None:
        nonlocal line
        path.append(tag if all(path[-1:]) and is_used(tag, attributes) else None)
        if path[-1]:
            kept = (f" {k}={quoteattr(v)}" for k, v in attributes.items() if is_read(k, attributes))
            parts.append("\n" * (parser.CurrentLineNumber - line) + f"<{tag}{''.join(kept)}>")
            line = parser.CurrentLineNumber

    def add_text(data: str) -> None:
        if path[-1]:
            parts.append(escape(data).replace("\n", " "))

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.EndElementHandler = lambda tag: parts.append(f"</{tag}>" if path.pop() else "")
    parser.CharacterDataHandler = add_text
    parser.Parse(text, True)
    return "".join(parts)
