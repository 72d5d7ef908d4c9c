import pytest


@pytest.fixture
def write(tmp_path):
    """Save text, bytes or a list of lines, and return the path."""

    def save(content, encoding="utf-8"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / "gauge.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
