"""Opening an SBML file safely, and refusing what popc cannot express."""

import re
from collections.abc import Mapping, Set
from pathlib import Path
from xml.parsers import expat

import libsbml

from popc.compiler.frontend.reading import BYTE_ORDER_MARKS
from popc.compiler.prose import counted, one_line
from popc.compiler.sbml.pruning import package_of, pruned
from popc.runtime.errors import InputError

MAX_BYTES = 64 * 2**20
MAX_NESTING = 400
"""libSBML reads by recursion, and far deeper nesting would overflow its stack."""

_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_MARKS = {**BYTE_ORDER_MARKS, b"<\0": "utf-16-le", b"\0<": "utf-16-be"}
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")

_HARMLESS = frozenset(
    [
        *(libsbml.EmptyListElement, libsbml.EmptyListInReaction, libsbml.EmptyListInKineticLaw),
        *range(libsbml.MissingAnnotationNamespace, libsbml.MultipleAnnotations + 1),
        *range(libsbml.NotesNotInXHTMLNamespace, libsbml.OnlyOneNotesElementAllowed + 1),
    ]
)
"""Faults that may remain after pruning, and in spite of which libSBML reads everything."""


def open_document(path: Path) -> tuple[libsbml.SBMLDocument, tuple[str, ...]]:
    """The document, and a warning if it has faults in parts that change no result."""
    text = _DECLARATION.sub("", _decode(_read(path)), count=1)
    root, tags = _check_xml(text)
    document, faults = _parse(text)
    cautions: tuple[str, ...] = ()
    if faults:
        more = f", and {counted(len(faults) - 1, 'more fault')}" if faults[1:] else ""
        cautions = (f"ignored, since no result depends on it: {_describe(faults[0])}{more}",)
        document = _used_parts(text, root)
    if document.getModel() is None:
        raise InputError("the file holds no model")
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise InputError("libSBML cannot convert this Level 1 model to Level 2")
    model = document.getModel()
    if unsupported := _unsupported_packages(root, tags, model) + _unsupported_features(model):
        raise InputError(f"popc does not support {' or '.join(unsupported)}")
    return document, cautions


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MB")
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError("the file is an archive: unpack it, and import the .xml file inside")
    return content


def _decode(content: bytes) -> str:
    """The first bytes outrank the declaration, which an editor leaves as it was when it saves."""
    declared = _ENCODING.match(content)
    encoding = declared[1].decode() if declared else "utf-8"
    if encoding.lower().startswith(("utf-16", "utf-32")):
        encoding = "utf-8"  # The declaration could be read as single bytes.
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), encoding)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not {encoding} text: save the file as UTF-8, or name its encoding in "
            'its first line, as in <?xml version="1.0" encoding="windows-1252"?>'
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"the file declares the unknown encoding {encoding}") from None


def _check_xml(text: str) -> tuple[dict[str, str], set[str]]:
    """Refuse XML that libSBML must not see. Returns the attributes of <sbml>, and all tags.

    Entities are declared in a DOCTYPE, which SBML has no use for.
    """
    depth, root, tags = 0, dict[str, str](), set[str]()

    def doctype(*details: object) -> None:
        raise InputError("the file has a DOCTYPE, and popc never resolves entities: remove it")

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        tags.add(tag.rpartition(":")[2])
        if depth == 0:
            root.update(attributes)
            if "sbml" not in tags:
                raise InputError(f"this is not SBML: its outermost element is <{tag}>")
        depth += 1
        if depth > MAX_NESTING:
            raise InputError(f"elements are nested more than {MAX_NESTING} deep")

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = doctype
    parser.StartElementHandler = enter
    parser.EndElementHandler = leave
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"this is not well-formed XML: {error}") from None
    return root, tags


def _parse(text: str) -> tuple[libsbml.SBMLDocument, list[libsbml.SBMLError]]:
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    log = map(document.getError, range(document.getNumErrors()))
    return document, [entry for entry in log if entry.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]


def _used_parts(text: str, root: Mapping[str, str]) -> libsbml.SBMLDocument:
    """Notes become descriptions, so they are given up only if that helps."""
    for keeps_notes in True, False:
        document, faults = _parse(pruned(text, root, keeps_notes))
        if not (serious := [fault for fault in faults if fault.getErrorId() not in _HARMLESS]):
            return document
    raise InputError(_describe(serious[0]))


def _describe(fault: libsbml.SBMLError) -> str:
    # A message is the rule in general, a reference, and last the particular fault.
    last = one_line(fault.getMessage().strip().rpartition("\n")[2]).removesuffix(".")
    detail = "" if last.startswith("Reference:") else f". {last}"
    return f"invalid SBML at line {fault.getLine()}: {fault.getShortMessage()}{detail}"


def _unsupported_packages(
    root: Mapping[str, str], tags: Set[str], model: libsbml.Model
) -> list[str]:
    found = []
    for prefix in dict.fromkeys(key.removeprefix("xmlns:").partition(":")[0] for key in root):
        package = package_of(prefix, root)
        is_required = root.get(f"{prefix}:required", "false").strip() not in ("false", "0")
        if package == "fbc" and not all(r.isSetKineticLaw() for r in model.getListOfReactions()):
            found.append("the flux balance package `fbc`")
        elif is_required and package not in ("", "layout", "render"):
            found.append(f"the required package `{package}`")
    return found or ["submodels, of the package `comp`"] * ("submodel" in tags)


def _unsupported_features(model: libsbml.Model) -> list[str]:
    features = {
        "events": list(model.getListOfEvents()),
        "algebraic rules": [r for r in model.getListOfRules() if r.isAlgebraic() and r.isSetMath()],
        "fast reactions": [r for r in model.getListOfReactions() if r.isSetFast() and r.getFast()],
    }
    return [
        f"{feature} ({len(items)}, from line {items[0].getLine()})"
        for feature, items in features.items()
        if items
    ]
