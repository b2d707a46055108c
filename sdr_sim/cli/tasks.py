"""The commands as `--help` lists them: by the task that they serve."""

from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Describe a site and run it": ("init", "check", "run"),
    "Launch it as real processes": ("launch", "report", "node", "buskeys"),
    "Fuzz its frames and its controller": ("fuzz", "verify", "keys"),
    "Measure failover and risk": ("failover", "hazard", "campaign"),
    "Design and compare": ("plan", "compare", "validate"),
    "Work with the modem and recordings": ("encode", "decode", "ber", "dissector"),
}


class ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        listed = {name for names in TASKS.values() for name in names}
        for task, names in {**TASKS, "Other": sorted(set(self.commands) - listed)}.items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(limit=200))
                for name in names
                if name in self.commands
            ]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)
