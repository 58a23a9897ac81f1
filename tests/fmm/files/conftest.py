import pytest

from sdalib_fmm import read_particles


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes under a name, and reads the particles."""

    def save_and_read(content, name="particles", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_particles(tmp_path / name, **options)

    return save_and_read
