"""The `breathwatch-controller` command."""

from breathwatch._cli import LazyGroup, run_command

_COMMANDS = {
    "run": "Follow the nodes, raise alarms, and serve the board and metrics.",
    "replay": "Run files of readings through the alarm rules.",
    "demo": "Run a controller and simulated rooms on this machine.",
    "status": "Show every room once.",
    "watch": "Show every room, live.",
    "alarms": "List the open alarms.",
    "acknowledge": "Stop an alarm's sound while someone goes to the room.",
    "resolve": "End an alarm whose cause has gone, with a note.",
    "pause": "Suspend a room's alarms for up to an hour.",
    "resume": "End a room's pause early.",
    "declare-empty": "State that nobody is in a room.",
    "history": "Export vital signs as CSV.",
    "audit": "Export the audit trail as CSV.",
    "check-config": "Check a settings file and its room list.",
    "certs": "Create the authority, and issue and renew certificates.",
    "users": "Manage who can sign in to the ward board.",
}


def main() -> None:
    about = "Gather the rooms of a wing and raise an alarm when an occupant stops breathing."
    run_command(LazyGroup("breathwatch-controller", about, "controller.commands", _COMMANDS))


if __name__ == "__main__":
    main()
