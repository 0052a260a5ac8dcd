"""The HTML report, in a real browser; and what notebooks show."""

import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import survcens as sc
from survcens.output.reports import document, sections

from ..support import cautions_allowed, simulated

HOSTILE = ["<script>alert(1)</script>", "$x^$"]


def hostile_fit():
    data = simulated("two_designs").replace({"design": dict(zip("ab", HOSTILE, strict=True))})
    data = data.rename(columns={"time": "<img src=x>"})
    return sc.Weibull.from_formula("Surv(Q('<img src=x>'), event) ~ 0 + design", data).fit()


def text_of(path):
    page = path.read_text(encoding="utf-8").split("<body>")[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_it_opens_with_the_answer(tmp_path):
    res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
    res.report(tmp_path / "a.html", rng=7)
    text = text_of(tmp_path / "a.html")
    # The exact one-sided limit is 0.1339, and is rounded down.
    assert re.search(
        r"B10 life.* 0\.916 \(minutes\)\. With 95% confidence it is at least 0\.133", text[:250]
    )
    for part in (
        "Progressive(",
        "exact conditional",
        "Anderson",
        "LogNormal",
        "Seed 7",
        np.__version__,
    ):
        assert part in text


@pytest.mark.parametrize(
    ("model", "formula", "data", "options", "shown"),
    [
        (
            sc.Weibull,
            "Surv(time, event) ~ area",
            "two_designs",
            {"exog": {"area": 1}},
            "For area=1",
        ),
        (
            sc.competing("weibull"),
            "Surv(time, event, cause=mode) ~ 1",
            "two_modes",
            {},
            "seal alone",
        ),
        (sc.cure("weibull"), "time ~ 1", "few_can_fail", {"within": 50}, "no median life"),
    ],
)
def test_regressions_and_structures(tmp_path, model, formula, data, options, shown):
    res = model.from_formula(formula, simulated(data)).fit()
    with cautions_allowed():
        res.report(tmp_path / "a.html", method="profile", **options)
    assert shown in text_of(tmp_path / "a.html")


def accelerated(data):
    return sc.Weibull.from_formula("Surv(time, event) ~ arrhenius(temp)", data).fit()


def test_it_opens_with_what_was_asked(tmp_path):
    res = sc.Exponential([100, 200, 600]).fit()
    res.report(tmp_path / "a.html", quantiles=[0.01], ages=5)
    # The exact bound on the mean is 1,800 over the 95% point of chi-squared on 6 df: 142.95.
    assert re.search(
        r"B1 life, by which 1% .* 3\.02\. .* at least 1\.43\. The reliability at 5 .* 98\.3%\. .* "
        r"at least 96\.5%",
        text_of(tmp_path / "a.html")[:300],
    )
    assert "quantiles=[0.01], ages=5" in text_of(tmp_path / "a.html")


def test_an_accelerated_test_has_its_levels_and_a_verdict(tmp_path, monkeypatch):
    legends = []

    def drawn(ax):
        legends.append(ax.get_legend_handles_labels()[1])
        return 3

    monkeypatch.setattr(document, "legend_below", drawn)
    data = simulated("checks_of_an_accelerated_test")
    accelerated(data).report(tmp_path / "a.html", method="profile", exog={"temp": 110})
    text = text_of(tmp_path / "a.html")
    coolest = data[data["temp"] == 110]
    own = sc.Weibull(coolest["time"], event=coolest["event"]).fit().params
    assert f"110 12 {coolest['event'].sum()} {own['scale']:,.0f} {own['shape']:.3f} 1.00" in text
    assert "Common shape 1.04 3 0.79 Relation 0.12 2 0.94" in text
    assert "consistent with the fitted relation" in text and "in doubt" not in text
    assert not re.search(r"\de[+-]\d|none declared|\b0 (of|had)|Warnings|nan", text)
    assert [" ".join(labels).count("(profile)") for labels in legends] == [1, 1, 1, 0]
    assert [label for label in legends[0] if "110" in label] == ["temp = 110 (use)"]


def test_a_model_that_fails_its_tests_says_so_at_the_top(tmp_path):
    data = simulated("checks_of_an_accelerated_test")
    data.loc[data["temp"] == sorted(set(data["temp"]))[1], "time"] /= 30
    accelerated(data).report(tmp_path / "a.html", method="log", exog={"temp": 50})
    text = text_of(tmp_path / "a.html")
    assert "A test of fit rejects this model" in text[:500]
    assert "depart from the fitted relation" in text


def test_the_notes_and_the_warning_give_one_figure(tmp_path):
    res = sc.Weibull(sc.Surv([300, 800, 1000], [1, 1, 0], count=[1, 1, 40])).fit()
    with pytest.warns(sc.SurvcensWarning, match="had no estimate") as caught:
        res.report(tmp_path / "a.html")
    ours = [each for each in caught if each.category is sc.SurvcensWarning]
    figure = re.search(r"\d+%", str(ours[0].message))[0]
    text = text_of(tmp_path / "a.html")
    assert len(ours) == 1 and f"about {figure} of them had no estimate" in text


def test_a_warning_from_reading_is_in_it(tmp_path):
    data = pd.DataFrame({"hours": [12, 30, 55, 80.0], "units": [1, 5, 1, 2]})
    with pytest.warns(sc.SurvcensWarning, match="units"):
        res = sc.Weibull.from_formula("hours ~ 1", data).fit()
    res.report(tmp_path / "a.html")
    assert "'units' looks like a count" in text_of(tmp_path / "a.html")


def test_a_failed_run_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    (tmp_path / "a.html").write_text("old")
    monkeypatch.setattr(sections, "other_families", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sc.Weibull([12, 30, 55, 80]).fit().report(tmp_path / "a.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_large_fleet_makes_a_small_file(tmp_path):
    rng = np.random.default_rng(1)
    age, life = rng.uniform(10, 1000, 100_000), 30_000 * rng.weibull(2, 100_000)
    res = sc.Weibull(np.minimum(age, life), event=life < age).fit()
    res.report(tmp_path / "a.html", method="profile")
    assert (tmp_path / "a.html").stat().st_size < 2_000_000


@pytest.mark.skipif(shutil.which("chromium") is None, reason="needs chromium on PATH")
def test_in_a_browser(tmp_path):
    from playwright.sync_api import sync_playwright

    path, complaints, requests = tmp_path / "a.html", [], []
    hostile_fit().report(path, method="profile", title=HOSTILE[0])
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 360, "height": 740})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: complaints.append(message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        text = page.inner_text("body")
        overflow = page.evaluate("document.documentElement.scrollWidth - window.innerWidth")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        scripts, printed = page.locator("script").count(), page.pdf()
        browser.close()
    assert (complaints, scripts, overflow) == ([], 0, 0)
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert all(name in text for name in [*HOSTILE, "<img src=x>"])
    assert len(widths) >= 2 and min(widths) > 500
    assert printed.startswith(b"%PDF")


def test_what_notebooks_show_is_short_and_escaped():
    res, life = hostile_fit(), sc.Weibull.distribution(shape=2, scale=1)
    with cautions_allowed():
        tables = [
            res,
            res.bootstrap(50, rng=1),
            res.bayes(draws=200, rng=1),
            res.get_prediction(which="quantile", at=0.1),
            sc.study(life, {HOSTILE[0]: sc.TypeII(9, 5)}, nrep=20, rng=1),
            res.summary(),
        ]
    for each in tables:
        assert "<script>" not in each._repr_html_() and "&lt;script&gt;" in each._repr_html_()
    plans = [sc.optimal_plan(life, 8, 4), sc.demonstration(reliability=0.9, at=1)]
    for each in [*tables[:4], *plans, sc.Progressive("0*999, 5")]:
        assert len(repr(each)) < 200 and "\n" not in repr(each)


def test_each_of_two_stresses_has_a_column_and_a_plot(tmp_path):
    data = pd.DataFrame({"temp": np.repeat([80, 120], 12), "volts": np.tile([10, 25], 12)})
    data["time"] = 1e6 / (data["temp"] * data["volts"]) * np.random.default_rng(1).weibull(2, 24)
    res = sc.Weibull.from_formula("time ~ arrhenius(temp) + np.log(volts)", data).fit()
    res.report(tmp_path / "a.html", method="log", exog={"temp": 40, "volts": 5})
    assert re.search(r"temp volts Units Failures .* 80 25 6 6 ", text_of(tmp_path / "a.html"))
    assert (tmp_path / "a.html").read_text(encoding="utf-8").count("life against stress") == 2
