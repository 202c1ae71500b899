from tsla_core.locations import DATA_DIR


def shows(tab, text):
    return tab.page.get_by_text(text).count() > 0


def test_a_survey_with_follow_up_is_proposed_as_it_is(visit, shared):
    tab = visit("data")
    tab.upload("patients", shared / "survival" / "nhanes_mortality.csv.gz")
    tab.page.get_by_text("45 strata from 'stratum'; 90 clusters from 'psu'").wait_for()
    assert shows(tab, "effects are hazard ratios")
    tab.switch("Patients are followed over time")
    tab.switch("A survey, or patients in clusters")
    assert not shows(tab, "effects are hazard ratios") and not shows(tab, "45 strata")


def test_the_dashboard_asks_how_the_event_is_recorded(visit):
    tab = visit("data")
    tab.upload("patients", DATA_DIR / "synthetic_dated_patients.csv.gz")
    tab.upload("codes", DATA_DIR / "synthetic_dated_codes.csv.gz")
    assert not tab.page.get_by_text("Patients are followed over time").is_visible()
    tab.switch("The codes have dates")
    tab.type("Outcome by codes", "T14.91")
    assert shows(tab, "To go on, say how the event") and not shows(tab, "Explore the tree")
    tab.switch("It can happen at any time")
    tab.page.get_by_text("from those under observation and free of the event").wait_for()
    assert not shows(tab, "Biased design")
    tab.switch("Use the paper's design")
    tab.page.get_by_text("Biased design: controls need a visit").wait_for()


def test_the_survival_example_opens_on_its_planted_factors(visit):
    tab = visit()
    tab.press("Or a synthetic survival example")
    rows = " ".join(tab.tree_text())
    assert all(code in rows for code in ("I50", "J44", "C34", "N18.5"))
