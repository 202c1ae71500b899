"""The subcommands of `tsla`."""
