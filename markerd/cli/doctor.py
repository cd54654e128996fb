"""The doctor command."""

import click

from markerd.cli.options import account_option, config_option, json_option
from markerd.console import say, say_json


@click.command("doctor")
@account_option
@config_option
@json_option
def doctor_command(account: str | None, config: str | None, as_json: bool) -> int:
    """Check settings, permissions, daemon, server and token."""
    from markerd.cli import checks

    findings = checks.run(config, account)
    if as_json:
        say_json([{"check": one.check, "ok": one.ok, "detail": one.detail} for one in findings])
    else:
        for check, ok, detail, is_note in findings:
            verdict = "note" if is_note else "ok" if ok else "PROBLEM"
            say(f"{verdict:<8} {check}: {detail}", None if ok else "red")
    return 0 if all(finding.ok for finding in findings) else 1
