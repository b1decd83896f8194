"""Warnings carry codes, and verdicts go by those alone."""

import dataclasses
import pickle
import re

import numpy as np
import pytest

from hurstream._notices import Notice
from hurstream.estimators import METHODS, estimate, estimate_tau
from hurstream.service.monitor.targets import HurstTarget
from hurstream.service.monitor.verdicts import judge
from tests.estimators.signals import OFFICE_DAY, fgn, under_profile
from tests.needs import ROOT

NOISE = fgn(0.7, 4096, seed=0)
SERIES = {
    "cumulative": np.exp(NOISE).cumsum(),
    "smoothed": np.convolve(NOISE, np.ones(20), "valid"),
    "filled_missing": np.append(np.nan, NOISE),
    "not_stationary": NOISE.cumsum(),
    "cycle": under_profile(OFFICE_DAY, 287.3, 0.7, 4096, seed=0),
    "no_usable_hurst": np.exp(2 * NOISE[:200]),
}


@pytest.mark.parametrize("code", SERIES)
def test_every_warning_of_every_method_has_a_code(code):
    assert code in pickle.loads(pickle.dumps(estimate(SERIES[code]))).warning_codes
    results = [estimate(SERIES[code], method) for method in METHODS]
    for result in (*results, estimate_tau(np.resize(SERIES[code], 2048), [-2, 2])):
        assert len(result.warning_codes) == len(result.warnings)
        assert "other" not in result.warning_codes


def test_an_interval_wider_than_a_quarter_is_no_usable_h():
    results = [estimate(np.exp(spread * NOISE[:300])) for spread in (0.1, 0.5, 1, 2, 3)]
    useless = [result.high - result.hurst > 0.25 for result in results]
    assert set(useless) == {True, False}
    target = HurstTarget(0.7, 0.05, True, None, (None, None))
    for result, expected in zip(results, useless, strict=True):
        assert any("no usable H" in warning for warning in result.warnings) == expected
        assert (judge(result, None, 0) == "no usable H") == expected
        assert (judge(result, target, 0.5) == "no usable H") == expected


def test_a_verdict_goes_by_the_code_and_not_by_the_words():
    def verdict(warning):
        return judge(dataclasses.replace(estimate(NOISE), warnings=(warning,)), None, 0)

    assert verdict(Notice("not_stationary", "in other words")) == "not stationary"
    assert verdict(Notice("cycle", "not stationary: poor fit: no usable H")) == "no target"


def test_the_docs_list_every_code():
    package = ROOT / "server" / "hurstream"
    files = [*package.glob("estimators/*.py"), package / "service/monitor/readings.py"]
    files += package.glob("analysis/**/*.py")
    used = set(re.findall(r'Notice\(\s*"(\w+)"', "".join(file.read_text() for file in files)))
    pages = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    assert len(used) > 20
    assert {code for code in used if f"`{code}`" not in pages} == set()
