import itertools

import pytest


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Write text or bytes to a new file, and give its path."""
    folder, numbers = tmp_path_factory.mktemp("inputs"), itertools.count()

    def save(content, suffix=".csv"):
        path = folder / f"file{next(numbers)}{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
