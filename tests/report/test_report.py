import re
import shutil
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import noisewise as nw
from noisewise.report.analysis import Analysis

MARKUP = "<script>alert(1)</script><b id=x>$\\bad$"
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def f(x, rng):
    if x["rate"] > 0.5:
        raise ValueError(MARKUP)
    return 10 - (np.log10(x["rate"]) + 2) ** 2 + (x[MARKUP] == "plain") + 0.1 * rng.normal()


@pytest.fixture
def result(cli):
    space = {"rate": nw.Real(1e-4, 1, log=True), MARKUP: nw.Choice(["plain", MARKUP]), "idle": nw.Integer(1, 9)}
    x0 = {"rate": 0.9, MARKUP: "plain", "idle": 1}
    return nw.maximize(f, space, 50, seed=0, x0=x0, method="random", store="s.db")


def test_the_page_has_the_answer_first_and_keeps_text_as_text(cli, result):
    assert cli("report", "s.db").exit_code == 0
    page = Path("s.html").read_text(encoding="utf-8")
    assert re.findall(r'<section id="(\w+)"', page) == ["answer", "progress", "effects", "noise", "failures", "trials"]
    assert float(re.search(r"<strong>([\d.]+) \(95%", page)[1]) == pytest.approx(result.fun, abs=0.01)
    assert "<script" not in page
    assert "ValueError: &lt;script&gt;" in page
    assert [address[:5] for address in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:"] * 3


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_a_browser_shows_every_plot_and_nothing_spills_over_a_phone_screen(cli, result, tmp_path):
    cli("report", "s.db")
    (tmp_path / "probe.html").write_text(
        """<iframe src="s.html" width="380" onload="const page = this.contentDocument;
        document.title = [[...page.images].filter(image => image.naturalWidth > 0).length,
          page.querySelectorAll('script, b').length, page.querySelectorAll('#trials tr').length,
          page.documentElement.scrollWidth <= 380]"></iframe>"""
    )
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --allow-file-access-from-files"
    command = [BROWSER, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    run = subprocess.run([*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=180)
    assert "<title>3,0,51,true</title>" in run.stdout, run.stderr


def test_the_effects_follow_the_true_means(result):
    rate, option, idle = Analysis(result).effects
    assert (rate.name, option.name, idle.name) == ("rate", MARKUP, "idle")
    truth = 11 - (np.log10(rate.settings) + 2) ** 2
    assert np.abs(rate.mean - truth)[5:-10].max() < 0.5
    assert (rate.low < rate.mean).all()
    assert (rate.mean < rate.high).all()


def test_plot_draws_the_same_panels(result, tmp_path):
    matplotlib.use("Agg")
    figure = result.plot()
    figure.savefig(tmp_path / "plot.png", dpi=30)
    assert [part.get_suptitle() for part in figure.subfigs] == ["Progress", "Each input's effect", "Noise"]


@pytest.mark.parametrize("values", [[], [None], [1], [2] * 6])
def test_a_study_with_little_in_it_still_has_a_page(cli, values):
    with nw.Study("s.db", [(0, 1), (2, 2)], method="random") as study:
        for value in values:
            study.tell(study.ask(), value)
        study.ask()
    assert cli("report", "s.db", "-o", "page.html").exit_code == 0
    assert ("No answer yet" in Path("page.html").read_text(encoding="utf-8")) == (not any(values))
