"""Problems and checks that several test files share."""

import pytest

pytest.register_assert_rewrite("common.simulations", "common.stopped_runs")
