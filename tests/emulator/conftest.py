import pytest


@pytest.fixture(scope="module", autouse=True)
def no_proxy():
    """FFmpeg would fetch even a loopback stream through the user's web proxy."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        yield
