import sys

import pytest

pytest.register_assert_rewrite(f"{__package__}.support")

from .support import Project  # noqa: E402


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def inside(project, monkeypatch):
    """The project as the working folder of this process, which then forgets its modules."""
    names = ("solver", "model", "adapted")
    monkeypatch.chdir(project.path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name in names:
        monkeypatch.delitem(sys.modules, name, raising=False)
    yield project
    for name in names:
        sys.modules.pop(name, None)
