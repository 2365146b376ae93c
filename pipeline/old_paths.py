"""Where the modules of earlier releases are now. Our own code uses the new paths."""

from dan_core.io.redirects import Table

MOVED: Table = {
    "cli": ("cli.program", "cli.options"),
    "code": "workspace.code",
    "commands": "cli.commands",
    "commands.evaluate": "cli.commands.evaluate",
    "commands.init": "cli.commands.init",
    "commands.inspect": "cli.commands.inspect",
    "commands.models": "cli.commands.models",
    "commands.read": "cli.commands.read",
    "commands.sweep": "cli.commands.sweep",
    "contact_sheet": "cli.contact_sheet",
    "fitting": "params.fitting",
    "jobs": "workspace.jobs",
    "models": "registry.locating",
    "models_cli": ("cli.models", "cli.options"),
    "plan": ("workspace.plan", "workspace.links"),
    "profile": "params.profile",
    "registry": "registry.queries",
    "schema": "params.schema",
    "tables": "cli.tables",
    "workspace": "workspace.creation",
    "yamlfile": "params.yamlfile",
}
