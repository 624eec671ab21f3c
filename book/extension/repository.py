"""The public address of the repository that the book is built from, if it has one."""

import os
import re
import shutil
import subprocess
from pathlib import Path

# An SSH remote has a known https twin only on these hosts.
_SSH = re.compile(r"(?:ssh://)?git@(github\.com|gitlab\.com|bitbucket\.org|codeberg\.org)[:/]")
_HTTPS = re.compile(
    r"https://(?:[^/]*@)?(?P<host>(?:[\w-]+\.)+(?P<domain>[a-z]+)(?::\d+)?)"
    r"(?P<path>(?:/[\w.~-]+)+)/?(?:[?#].*)?"
)
_PRIVATE = {"arpa", "corp", "home", "internal", "lan", "local", "localdomain", "localhost"}


def public(remote: str) -> str | None:
    """A remote as an https address without credentials. A path or a private host gives None."""
    if ssh := _SSH.match(remote):
        remote = f"https://{ssh[1]}/{remote[ssh.end() :]}"
    found = _HTTPS.fullmatch(remote)
    if not found or found["domain"] in _PRIVATE:
        return None
    return f"https://{found['host']}{found['path']}".removesuffix(".git")


def address(root: Path) -> str | None:
    """What GitHub Actions says that it is building, or else the clone's remote ``origin``."""
    if name := os.environ.get("GITHUB_REPOSITORY"):
        return public(f"{os.environ.get('GITHUB_SERVER_URL', 'https://github.com')}/{name}")
    if not (root / ".git").exists() or not shutil.which("git"):
        return None
    command = ["git", "config", "--get", "remote.origin.url"]
    return public(subprocess.run(command, cwd=root, capture_output=True, text=True).stdout.strip())
