from streamlit.testing.v1 import AppTest


def page():
    import streamlit as st

    from tsla_core.ui import widgets

    stored, options = st.session_state.setdefault("stored", ["a"]), ["a", "b"]
    widgets.bound(st.segmented_control, "Choice", stored[-1], stored.append, options=options, required=True)


def test_a_required_choice_that_comes_back_empty_changes_nothing_and_is_shown_again():
    app = AppTest.from_function(page, default_timeout=60).run()
    app.button_group(key="Choice").set_value(None).run()
    assert not app.exception and app.session_state["stored"] == ["a"] and app.session_state["Choice"] == "a"
    app.button_group(key="Choice").set_value("b").run()
    assert app.session_state["stored"] == ["a", "b"]
