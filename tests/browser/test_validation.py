import io

import pandas as pd

from tsla_core.locations import DATA_DIR


def test_a_cox_model_goes_from_its_curves_through_validation_to_risks(visit):
    tab = visit(height=1400)
    tab.press("Or a synthetic survival example")
    tab.go("Explore")
    tab.tree_text()
    assert "Proportional hazards:" in tab.text()
    tab.point_at("I50", click=True)
    tab.page.get_by_text("Patients at risk").wait_for()
    assert "hazard ratio" in tab.text() and b"Patients at risk" in tab.download("↓ SVG")

    tab.go("Validation")
    tab.press("Run validation")
    tab.page.get_by_text("Best categories of the roll-up").wait_for()
    assert "C-index 0." in tab.text() and "Better than: Covariates alone" in tab.text()

    tab.go("Save and score")
    tab.upload("new_patients", DATA_DIR / "synthetic_survival_patients.csv.gz")
    label = "Also give each patient's risk by this time (months)"
    tab.type(label, "9999")
    assert "gives no risk by 9999" in tab.text()
    tab.type(label, "24")
    risks = pd.read_csv(io.BytesIO(tab.download("Download the predictions")))["risk_at_24"]
    assert risks.between(0, 1, "neither").all()

    tab.go("Explore")
    tab.type("The best K factors", "2")
    tab.go("Validation")
    assert "The model has changed" in tab.text() and "C-index 0." not in tab.text()
