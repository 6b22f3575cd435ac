"""The HTML report in a real browser."""

import json
import os

import pytest
from numpy.testing import assert_allclose

import rsmstats as rsm
from rsmstats.models._interface import predictor_of
from rsmstats.models._multi import as_multi
from tests.every_model import KINDS
from tests.reporting import cases
from tests.reporting.blank import blank_figures
from tests.reporting.browser import Browser, find_browser

SETTINGS = """Object.fromEntries([...document.querySelectorAll(".control")].map((control) => {
  const menu = control.querySelector("select");
  return [control.firstChild.textContent,
    menu ? menu.selectedOptions[0].text : Number(control.querySelector("[type=number]").value)];
}))"""
READOUT = """Object.fromEntries([...document.querySelectorAll(".readout tbody tr")].map((row) => [
  row.cells[0].textContent,
  [...row.cells].slice(1).map((cell) => [cell.textContent, cell.dataset.value])]))"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if (program := find_browser()) is None:
        (pytest.fail if os.environ.get("RSMSTATS_REQUIRE_BROWSER") else pytest.skip)(
            "Chromium is not installed"
        )
    with Browser(program, tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def undrawn(tmp_path):
    """Save a report without its fixed figures, of which the profiler makes no use."""

    def save(report):
        with blank_figures():
            return report.save(tmp_path / "report.html")

    return save


def enter(browser, selector, value, event="change"):
    browser.run(
        f"{{ const node = document.querySelector({json.dumps(selector)}); node.value = {value};"
        f"node.dispatchEvent(new Event('{event}')) }}"
    )


def shown_point(browser):
    return {name: x for name, x in browser.run(SETTINGS).items() if x != "average"}


def assert_readout_is_predict(browser, fits, point=None):
    point, readout = point or shown_point(browser), browser.run(READOUT)
    responses = predictor_of(fits).in_own_units().responses
    for (name, response), fit in zip(responses.items(), as_multi(fits).values(), strict=True):
        (text, mean), *limits, _ = readout[name + " (median)" * (name != fit.response)]
        expected = fit.predict(point, scale="response").item()
        assert text == f"{expected:.{len(text.partition('.')[2])}f}"
        assert json.loads(mean) == pytest.approx(expected, rel=1e-6)
        table = response.intervals(point, 0.05)[0] if fit.df_resid else None
        for (words, value), kind in zip(limits, ("ci", "pi"), strict=True):
            pair = [] if table is None else table.filter(like=kind).iloc[0].dropna().tolist()
            pair = pair if kind == "ci" or response.additive else []
            assert_allclose(json.loads(value) or [], pair, rtol=1e-6)
            assert (words == "not available") == (not pair)
    assert not browser.reported("Runtime.exceptionThrown")


def test_dragging_a_slider_gives_what_predict_gives(browser, saved):
    fits, best = cases.chemical(), cases.chemical_optimum()
    browser.open(saved(cases.chemical_optimum))
    assert_readout_is_predict(browser, fits, best.point.to_dict())
    assert browser.run(READOUT)["viscosity"][-1][0] == "within limits"
    curve = "document.querySelectorAll('.card polyline.mean')[3].getAttribute('points')"
    before = browser.run(curve)

    browser.drag("[type=range][aria-label=time]", 0.4, 0.7)
    assert 87 < shown_point(browser)["time"] < 89
    assert browser.run(curve) != before
    assert browser.run(READOUT)["molecular_weight"][-1][0] == "above 3400"
    enter(browser, "[aria-label='temp, typed']", 177.25)
    assert shown_point(browser)["temp"] == 177.25
    assert_readout_is_predict(browser, fits)

    warning = "document.querySelector('.outside').textContent"
    assert not browser.run(warning)
    enter(browser, "[aria-label='temp, typed']", 999)
    assert shown_point(browser)["temp"] == 182.07
    assert "extrapolation" in browser.run(warning)
    browser.run("document.querySelector('.bar button').click()")
    assert_readout_is_predict(browser, fits, best.point.to_dict())


def test_the_profiler_gives_a_design_spaces_probability(browser, undrawn):
    browser.open(undrawn(cases.report_of(cases.safe_space)))
    for time, temp in [(85, 178), (81, 175), (90, 170.5)]:
        enter(browser, "[aria-label='time, typed']", time)
        enter(browser, "[aria-label='temp, typed']", temp)
        shown = float(browser.run("document.querySelector('.chance').dataset.value"))
        expected = cases.safe_space().probability({"time": time, "temp": temp}).item()
        assert shown == pytest.approx(expected, abs=0.012)


def curved():
    fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", rsm.load_example("chemical_process"))
    limits = ["time*temp >= 14500", "yield / viscosity >= 1.15 or not time < 90"]
    best = rsm.optimize(fits, maximize="yield / sqrt(time)", subject_to=limits, n_starts=4)
    space = rsm.design_space(fits, subject_to="log(yield) >= 4.37 or time > 90", n_starts=2)
    return fits, best, space


def test_the_profiler_evaluates_goals_and_limits(browser, tmp_path):
    fits, best, space = curved()
    page = rsm.Report(fits, best, space).save(tmp_path / "report.html")
    browser.open(page)
    assert "These settings meet" in browser.run("document.querySelector('.limits').textContent")
    for time, temp, broken in [(85, 175, 1), (81, 171, 1), (91, 175, 0), (84, 179, 0)]:
        enter(browser, "[aria-label='time, typed']", time)
        enter(browser, "[aria-label='temp, typed']", temp)
        point = {"time": time, "temp": temp}
        shown = json.loads(browser.run("document.querySelector('.limits').dataset.value"))
        assert shown == pytest.approx({"goal": best._value_at(point).item(), "broken": broken})
        chance = float(browser.run("document.querySelector('.chance').dataset.value"))
        assert chance == pytest.approx(space.probability(point).item(), abs=0.012)


def test_the_profiler_knows_the_region_of_irregular_runs(browser, undrawn):
    browser.open(undrawn(cases.report_of(cases.triangle)))
    for a, b in [(1, 1), (3.5, 3.5), (0.5, 3.2), (3, 2.5)]:
        enter(browser, "[aria-label='a, typed']", a)
        enter(browser, "[aria-label='b, typed']", b)
        warned = bool(browser.run("document.querySelector('.outside').textContent"))
        assert warned == (a + b > 4) != cases.triangle().region.contains({"a": a, "b": b}).item()


def grouped():
    """Return a fit whose degrees of freedom differ from point to point."""
    return KINDS["grouped_logarithm"].fits


@pytest.mark.parametrize("case", [*cases.AWKWARD, cases.families, cases.transformed, grouped])
def test_the_profiler_follows_every_kind_of_model(browser, saved, undrawn, case):
    # No other test draws the figures of these links and transformations.
    drawn = case in (cases.families, cases.transformed)
    browser.open(saved(case) if drawn else undrawn(cases.report_of(case)))
    for j in range(browser.run("document.querySelectorAll('.card').length")):
        card = f".card:nth-child({j + 1})"
        if browser.run(f"document.querySelector('{card} select') !== null"):
            enter(browser, f"{card} select", 1 if j % 2 == 0 else -1)
        else:
            where = f"+node.min + {0.23 + 0.061 * j} * (node.max - node.min)"
            enter(browser, f"{card} [type=range]", where, "input")
    assert_readout_is_predict(browser, case())
    assert "NaN" not in browser.run("document.querySelector('.profiler div').innerHTML")
    if case is cases.mixture:
        assert sum(shown_point(browser).values()) == pytest.approx(1, abs=1e-5)


def test_the_profiler_keeps_a_mixture_within_its_bounds(browser, saved):
    fit = cases.bounded_mixture()
    browser.open(saved(cases.bounded_mixture))
    for name, value in [("q", 10), ("p", 30), ("r", 10), ("p", 60), ("r", 35)]:
        enter(browser, f"[aria-label='{name}, typed']", value)
        point = shown_point(browser)
        assert (point[name], sum(point.values())) == pytest.approx((value, 100), abs=1e-4)
        assert all(low <= point[n] <= high for n, (low, high) in fit.region.bounds.items())
    assert "Traces of y" in browser.run("document.body.textContent")


def test_arrow_keys_move_a_tabulated_input(browser, saved):
    browser.open(saved(cases.uncoded))
    before = shown_point(browser)["a"]
    browser.run("document.querySelector('[type=range]').focus()")
    browser.send(
        "Input.dispatchKeyEvent", type="keyDown", key="ArrowLeft", windowsVirtualKeyCode=37
    )
    assert before - 0.5 < shown_point(browser)["a"] < before
    assert_readout_is_predict(browser, cases.uncoded())


def test_names_are_only_text_in_the_page(browser, saved):
    browser.open(saved(cases.hostile))
    assert browser.run("document.scripts.length") == 2
    for where in ("th", ".plot text", ".profiler div *"):
        texts = browser.run(f"[...document.querySelectorAll('{where}')].map((x) => x.textContent)")
        assert set(cases.NAMES[:4]) <= set(texts)
    options = browser.run("[...document.querySelectorAll('option')].map((x) => x.text)")
    assert set(options) == {"average", *cases.LEVELS}
    enter(browser, "select", 0)
    assert_readout_is_predict(browser, cases.hostile())


def test_the_page_needs_no_network_and_fits_phones_and_paper(browser, saved):
    path = saved(cases.ten_factors)
    browser.open(path)
    requests = browser.reported("Network.requestWillBeSent")
    assert [each["request"]["url"] for each in requests] == [path.as_uri()]
    assert not browser.reported("Log.entryAdded")
    spills = (
        "[...document.querySelectorAll('{}')].filter((x) => x.scrollWidth > x.clientWidth).length"
    )
    try:
        browser.resize(390, 800)
        assert browser.run(spills.format("html")) == 0
        browser.resize(675, 1000)  # A4 less its margins
        browser.send("Emulation.setEmulatedMedia", media="print")
        assert browser.run(spills.format("html, .table")) == 0
    finally:
        browser.send("Emulation.setEmulatedMedia", media="")
        browser.resize(1280, 900)
