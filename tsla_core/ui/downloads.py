"""A download that is made when its button is pressed, with progress and a way to cancel."""

from codecs import BOM_UTF8
from collections.abc import Callable
from itertools import count
from mimetypes import guess_type
from typing import Any

import streamlit as st

from tsla_core.progress import Progress
from tsla_core.ui import text
from tsla_core.ui.failures import explained
from tsla_core.ui.jobs import Job
from tsla_core.ui.waiting import is_partial_run

_BEAT = 0.4
_numbers = count()
# Streamlit's own button cannot be cancelled, so an unseen one gets the finished file and is pressed here.
_PRESS = """<script>(function press(tries) {
  const button = document.querySelector('.st-key-%s button');
  if (button && !button.disabled) button.click(); else if (tries) setTimeout(press, 50, tries - 1);
})(600)</script>"""


@st.fragment
def show_download(
    label: str, name: str, make: Callable[[Progress], bytes | str], key: str, options: dict[str, Any]
) -> None:
    making = f"{key} job"

    def start() -> None:
        st.session_state[making] = Job(make, "Making the file")

    def cancel() -> None:
        if job := st.session_state.pop(making, None):
            job.cancel()

    if not is_partial_run():  # the page may now show something else than was asked for
        cancel()
    job: Job[bytes | str] | None = st.session_state.get(making)
    if job and not job.wait(_BEAT):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.container(width=200).progress(job.share, text.literal(job.status))
            st.button("Cancel", key=f"cancel {key}", on_click=cancel)
        st.rerun(scope="fragment")
    st.button(label, key=key, on_click=start, **options)
    if job:
        del st.session_state[making]
        with explained():
            _save(job.result(), name)


def _save(content: bytes | str, name: str) -> None:
    if name.endswith(".csv"):  # without the mark, Excel takes UTF-8 for the system's code page
        content = BOM_UTF8 + (content.encode() if isinstance(content, str) else content).removeprefix(
            BOM_UTF8
        )
    key, mime = f"made-{next(_numbers)}", guess_type(name)[0] or "application/octet-stream"
    with st.container(key=f"unseen-{key}"):
        st.download_button("File", content, name, mime, key=key, on_click="ignore")
        st.html(_PRESS % key, unsafe_allow_javascript=True)
