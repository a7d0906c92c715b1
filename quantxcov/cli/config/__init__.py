"""--config: a TOML file whose keys are the options of the commands.

`document` reads the file and checks its keys, `values` turns each into what its flag would give, `meanings`
says which top-level keys a command takes, and `layers` lets a command's table and then its flags override
them. `command` adds all that to a command, from its signature alone.
"""

from quantxcov.cli.config.command import with_config

__all__ = ["with_config"]
