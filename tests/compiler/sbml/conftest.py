import pytest

import popc


@pytest.fixture
def imported(tmp_path, numpy_backend):
    """The spec for the text of an SBML file."""

    def convert(xml, **options):
        path = tmp_path / "model.xml"
        path.write_bytes(xml.encode() if isinstance(xml, str) else xml)
        return popc.from_sbml(path, **options)

    return convert
