import pytest
import QuantLib as ql
from hypothesis import HealthCheck, settings

from tests.markets import TODAY

settings.register_profile(
    "quick", derandomize=True, max_examples=40, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _quantlib_settings():
    ql.Settings.instance().evaluationDate = TODAY
    ql.Settings.instance().includeReferenceDateEvents = False
