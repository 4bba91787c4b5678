"""The project's checks. `nox` runs them all in a fresh environment; `nox --no-venv` uses the current one."""

from pathlib import Path

import nox

nox.options.sessions = ["lint", "types", "imports", "tests"]
nox.options.reuse_venv = "yes"


@nox.session
def lint(session: nox.Session) -> None:
    """Style and common faults, in all code."""
    _install(session, "ruff")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session
def types(session: nox.Session) -> None:
    """Strict typing of the source."""
    _install(session, "-e", ".[cluster,dev]")
    session.run("mypy")


@nox.session
def imports(session: nox.Session) -> None:
    """The direction of imports between the layers."""
    _install(session, "-e", ".[dev]")
    session.run("lint-imports")


@nox.session
def tests(session: nox.Session) -> None:
    """The test suite. Arguments after -- go to pytest."""
    _install(session, "-e", ".[test]")
    session.run("pytest", "-n", "auto", *session.posargs)


@nox.session(python="3.11")
def lowest(session: nox.Session) -> None:
    """The test suite on the oldest Python and the lowest version of each dependency that pyproject.toml allows."""
    session.install("-e", ".", *_lowest_versions("test"))
    session.run("pytest", *(session.posargs or ["-n", "auto"]))


@nox.session(reuse_venv=False)
def lowest_demos(session: nox.Session) -> None:
    """Both demos on the lowest version of each dependency that pyproject.toml allows."""
    session.install(".", *_lowest_versions())
    session.chdir(session.create_tmp())
    for log in ("scanner", "modem"):
        session.run("calib", "demo", log, "--log", log, silent=True)
        if not Path(log, "report.html").stat().st_size:
            session.error(f"The {log} demo wrote an empty report.")


def _lowest_versions(*extras: str) -> list[str]:
    project = nox.project.load_toml("pyproject.toml")["project"]
    required = project["dependencies"] + [name for extra in extras for name in project["optional-dependencies"][extra]]
    return [requirement.replace(">=", "==") for requirement in required]


def _install(session: nox.Session, *packages: str) -> None:
    if session.venv_backend != "none":
        session.install(*packages)
