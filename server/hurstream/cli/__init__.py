"""The `hurstream` command. Its flags are public; its Python modules are not."""

from hurstream.cli.app import main as main
