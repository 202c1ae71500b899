import numpy as np

from tests.helpers import patients


def test_a_rival_column_is_asked_about_and_codes_are_taken_out_of_play(visit, tmp_path):
    table = patients(600)
    table["prior_dx"] = np.where(table["died"], "R99", table["dx1"].iloc[::-1])
    table.to_csv(tmp_path / "synthetic.csv", index=False)
    tab = visit("data")
    tab.upload("patients", tmp_path / "synthetic.csv")
    assert "'prior_dx', with R99 (Ill-defined" in tab.text()
    tab.choose("Your choice", "and 'prior_dx'")
    assert "Code R99 gives the outcome away" in tab.text()
    tab.press("Leave it out")
    assert "gives the outcome away" not in tab.text() and "all, without R99" in tab.text()

    tab.choose("Only these codes", "G20")
    assert "No code is left in play" in tab.text()
    tab.page.get_by_role("combobox", name="Only these codes").press("Backspace")
    tab.settle()
    tab.choose("Only these codes", "Mood")
    assert "only F30-F39, without R99" in tab.text() and "600" in tab.text()
