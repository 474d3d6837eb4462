import pytest
import structlog


@pytest.fixture
def logs():
    structlog.reset_defaults()
    with structlog.testing.capture_logs() as captured:
        yield captured
