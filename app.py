"""TSLA Explorer's dashboard. Start it with `tsla`, or with `streamlit run app.py`."""

from tsla_core.limits import limit_threads
from tsla_core.ui.navigation import navigate

limit_threads()
navigate()
