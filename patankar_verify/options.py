"""The options that the command and the pytest plugin share. This module imports nothing."""

OPTIONS: dict[str, dict[str, object]] = {
    "claims": {
        "metavar": "C",
        "help": "a catalogue name, or a list such as order=2,positive,conservative,overshoot=1.5",
    },
    "without": {
        "metavar": "W",
        "action": "append",
        "help": "rest, time or both: the subject lacks sources and sinks, or time-dependent rates",
    },
    "profile": {"metavar": "P", "help": "quick, standard (the default) or nightly"},
    "seed": {"metavar": "N", "type": int, "help": "default 0; the nightly profile draws one"},
    "report": {"metavar": "DIR", "help": "where certificates go (default reports/latest)"},
    "problem": {
        "metavar": "MODULE:OBJECT",
        "action": "append",
        "help": "add your own problem, or one of the library, to the checks",
    },
    "precision": {
        "metavar": "P",
        "help": "float64, float32 or a unit roundoff (default: detected from the results)",
    },
    "timeout": {"metavar": "SECONDS", "type": float, "help": "the limit for one call (default 20)"},
    "in-process": {
        "action": "store_true",
        "default": None,
        "help": "call the subject in this process, for a debugger, with no limits on it",
    },
    "budget": {
        "metavar": "SECONDS",
        "type": float,
        "help": "with the nightly profile: keep drawing cases for about this long in all",
    },
}
