"""``pie-h2 completion``."""

from __future__ import annotations

import click

from pie_h2.cli import common


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@common.reporting
@click.pass_context
def command(ctx: click.Context, shell: str) -> None:
    """Print the script for tab completion in a shell.

    \b
    bash, in ~/.bashrc:      eval "$(pie-h2 completion bash)"
    zsh, in ~/.zshrc:        eval "$(pie-h2 completion zsh)"
    fish, in config.fish:    pie-h2 completion fish | source
    """
    from click.shell_completion import BashComplete, FishComplete, ZshComplete

    kind = {"bash": BashComplete, "zsh": ZshComplete, "fish": FishComplete}[shell]
    script = kind(ctx.find_root().command, {}, "pie-h2", "_PIE_H2_COMPLETE").source()
    common.terminal().finish({"shell": shell, "script": script}, script)
