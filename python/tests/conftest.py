import pytest

pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("SOCCER_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
