from tests.own.conftest import device  # noqa: F401
