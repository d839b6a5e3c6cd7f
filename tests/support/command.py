"""Running the installed command."""

import json
import shutil
import subprocess
import sysconfig

TILECASK = shutil.which("tilecask", path=sysconfig.get_path("scripts"))


def run(*words, status=0, binary=False, **options):
    """Run `tilecask`, and require that exit status and no panic."""
    result = subprocess.run([TILECASK, *map(str, words)], capture_output=True, timeout=500, **options)
    result.stderr = result.stderr.decode()
    if not binary:
        result.stdout = result.stdout.decode()
    assert "panicked" not in result.stderr and "Traceback" not in result.stderr, result.stderr
    assert result.returncode == status, result.stderr
    return result


def run_json(*words, **options):
    return json.loads(run(*words, "--json", **options).stdout)


def refusal(*words, status=1, **options):
    """What a command that must fail says."""
    return run(*words, status=status, **options).stderr


def start(*words, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([TILECASK, *map(str, words)], **{**pipes, **options})
