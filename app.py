"""TSLA Explorer's dashboard. Start it with `tsla`, or with `streamlit run app.py`."""

from tsla_core.ui.navigation import navigate

navigate()
