"""Starts Streamlit with the dashboard's own settings, wherever the command was given."""

import tomllib

from streamlit.web import cli

from tsla_core.locations import APP_DIR


def serve(port: int, open_browser: bool) -> None:
    # As flags, these win over the user's own Streamlit settings, which may listen on every interface.
    config = tomllib.loads((APP_DIR / ".streamlit" / "config.toml").read_text(encoding="utf-8"))
    config["server"] |= {"port": port, "headless": not open_browser}
    flags = [
        f"--{section}.{name}={str(value).lower()}"
        for section in ("server", "browser", "client", "runner")
        for name, values in config[section].items()
        for value in (values if isinstance(values, list) else [values])
    ]
    cli.main(["run", str(APP_DIR / "app.py"), *flags], prog_name="tsla")
