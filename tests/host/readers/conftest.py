import pytest

from support.tracer_files import read


@pytest.fixture
def parse(tmp_path):
    """Saves text or bytes as a file, and gives its curves and the reader's remarks."""

    def save_and_read(content, name="curves.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return save_and_read
