"""Optuna's own tests for a sampler, from the installed package."""

import pytest

import noisewise as nw

suite = pytest.importorskip("optuna.testing.pytest_samplers")


class TestSampler(suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return nw.integrations.OptunaSampler
