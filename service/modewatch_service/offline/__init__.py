"""The commands that work on files, with no server. See docs/cli.md. Private."""
