"""Opening an SBML file safely, and refusing what popc cannot express."""

import codecs
import re
from pathlib import Path
from xml.parsers import expat

import libsbml

from popc.runtime.errors import InputError

MAX_BYTES = 64 * 2**20
MAX_NESTING = 400
"""libSBML reads by recursion, and far deeper nesting would overflow its stack."""

_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_MARKS = (
    *((mark, "utf-32") for mark in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    *((mark, "utf-16") for mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
    *((codecs.BOM_UTF8, "utf-8-sig"), (b"<\0", "utf-16-le"), (b"\0<", "utf-16-be")),
)
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")

_HARMLESS = frozenset(
    [
        *(libsbml.DuplicateMetaId, libsbml.InvalidSBOTermSyntax, libsbml.InvalidMetaidSyntax),
        *(libsbml.EmptyListElement, libsbml.EmptyListInReaction, libsbml.EmptyListInKineticLaw),
        *range(libsbml.MissingAnnotationNamespace, libsbml.MultipleAnnotations + 1),
        *range(libsbml.NotesNotInXHTMLNamespace, libsbml.OnlyOneNotesElementAllowed + 1),
        *range(libsbml.InvalidUnitDefId, libsbml.AllowedAttributesOnUnit + 1),
    ]
)
"""Faults in notes, annotations and units, which many files have and which change no result."""


def open_document(path: Path) -> libsbml.SBMLDocument:
    text = _DECLARATION.sub("", _decode(_read(path)), count=1)
    _screen(text)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    _refuse(_unsupported_packages(document))
    _check_validity(document)
    if document.getModel() is None:
        raise InputError("the file holds no model")
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise InputError("libSBML cannot convert this Level 1 model to Level 2")
    _refuse(_unsupported_features(document.getModel()))
    return document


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
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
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


def _screen(text: str) -> None:
    """Entities are declared in a DOCTYPE, which SBML has no use for: libSBML never sees one."""
    depth = 0

    def doctype(*details: object) -> None:
        raise InputError("the file has a DOCTYPE, and popc never resolves entities: remove it")

    def enter(tag: str, attributes: object) -> None:
        nonlocal depth
        if depth == 0 and tag.rpartition(":")[2] != "sbml":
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


def _check_validity(document: libsbml.SBMLDocument) -> None:
    for position in range(document.getNumErrors()):
        error = document.getError(position)
        is_harmless = error.getErrorId() in _HARMLESS or error.getPackage() not in ("", "core")
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_harmless:
            # A message is the rule in general, a reference, and last the particular fault.
            detail = error.getMessage().strip().splitlines()[-1].strip()
            fault = "" if detail.startswith("Reference:") else f". {detail}"
            raise InputError(
                f"invalid SBML at line {error.getLine()}: {error.getShortMessage()}{fault}"
            )


def _unsupported_packages(document: libsbml.SBMLDocument) -> list[str]:
    if document.getLevel() < 3:
        return []  # Earlier levels keep layouts in annotations, which libSBML calls required.
    namespaces = document.getNamespaces()
    found = []
    for position in range(namespaces.getLength() if namespaces else 0):
        uri = namespaces.getURI(position)
        known = _PACKAGE.fullmatch(uri)
        package = known[1] if known else namespaces.getPrefix(position)
        if package == "fbc" and _lacks_kinetics(document.getModel()):
            found.append("the flux balance package `fbc`")
        elif package not in ("", "l3v2extendedmath") and document.getPackageRequired(uri):
            found.append(f"the required package `{package}`")
    return found


def _lacks_kinetics(model: libsbml.Model | None) -> bool:
    return model is not None and not all(r.isSetKineticLaw() for r in model.getListOfReactions())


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


def _refuse(features: list[str]) -> None:
    if features:
        raise InputError(f"popc does not support {' or '.join(features)}")
