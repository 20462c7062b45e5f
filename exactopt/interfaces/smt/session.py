"""The response to each command of a script."""

import time
from collections.abc import Callable

from exactopt.formats.smtlib.elaboration import located
from exactopt.formats.smtlib.models import Interpretation
from exactopt.formats.smtlib.script import Script, command_name, numeral_of, operands, truth_of
from exactopt.formats.smtlib.syntax import (
    Brackets,
    Syntax,
    Word,
    brief,
    error_at,
    format_string,
    format_syntax,
    items_of,
    symbol_of,
    word_of,
)
from exactopt.interfaces.smt.deciding import Satisfiability, satisfiability
from exactopt.trusted.model.errors import LimitError, UnsupportedError
from exactopt.version import __version__

UNSUPPORTED = "unsupported"
_TIME_LIMITS = (":timeout", ":tlimit-per")  # Z3's and cvc5's, in milliseconds; 0 means none
_TRUTH_OPTIONS = (":print-success", ":global-declarations", ":produce-models", ":incremental")
_OPTIONS = {
    **dict.fromkeys(_TRUTH_OPTIONS, "false"),
    **dict.fromkeys((*_TIME_LIMITS, ":random-seed", ":verbosity"), "0"),
    ":regular-output-channel": '"stdout"',
    ":diagnostic-output-channel": '"stderr"',
    ":precision": "0",  # dReal's delta, which an exact answer meets whatever it is
}
_FEATURES_WE_LACK = ("assertions", "assignment", "proof", "unsat-assumptions", "unsat-core")
_FIXED_INFORMATION = {
    ":name": '"exactopt"',
    ":version": format_string(__version__),
    ":authors": '"The exactopt project"',
    ":error-behavior": "continued-execution",
}


class Session:
    def __init__(self, time_limit: float | None) -> None:
        """The limit is for each check-sat. A script can only shorten it."""
        self.has_exited = False
        self._time_limit = time_limit
        self._script, self._options = Script(), dict(_OPTIONS)
        self._last: Satisfiability | None = None  # until the assertions change
        self._checks, self._seconds = 0, 0.0
        self._commands: dict[str, Callable[[Brackets], str | None]] = {
            "check-sat": self._check,
            "check-sat-assuming": self._check,
            "echo": _echo,
            "exit": self._exit,
            "get-info": self._get_info,
            "get-model": self._get_model,
            "get-option": self._get_option,
            "get-value": self._get_value,
            "reset": self._reset,
            "set-info": _set_info,
            "set-logic": _set_logic,
            "set-option": self._set_option,
            **{f"get-{feature}": lambda _: UNSUPPORTED for feature in _FEATURES_WE_LACK},
        }

    def respond(self, command: Brackets) -> str | None:
        """None if there is nothing to say. Raises an ExactoptError for a command that fails."""
        name = command_name(command)
        awaits_success = name == "reset" and self._options[":print-success"] == "true"
        with located(command):
            response = self._commands.get(name, self._change_assertions)(command)
        if response is None and (awaits_success or self._options[":print-success"] == "true"):
            return "success"
        return response

    def _change_assertions(self, command: Brackets) -> None:
        """A model outlasts a definition, and a faulty command."""
        try:
            self._script.run(command)
        except (UnsupportedError, LimitError):
            self._last = None
            raise
        if not command_name(command).startswith("define-"):
            self._last = None

    def _check(self, command: Brackets) -> str:
        query, started = self._script.query(command), time.perf_counter()
        limits = [int(self._options[option]) / 1000 for option in _TIME_LIMITS if int(self._options[option])]
        limits += [] if self._time_limit is None else [self._time_limit]
        self._last = satisfiability(query, min(limits, default=None))
        self._checks, self._seconds = self._checks + 1, self._seconds + time.perf_counter() - started
        return self._last.answer

    def _model(self, command: Brackets) -> Interpretation:
        if self._last is None or self._last.model is None:
            raise error_at(command, "there is no model, since the assertions as they stand have not been found sat")
        return self._last.model

    def _get_model(self, command: Brackets) -> str:
        operands(command)
        return "\n".join(["(", *(f"  {definition}" for definition in self._model(command).definitions()), ")"])

    def _get_value(self, command: Brackets) -> str:
        items = items_of(operands(command, "(term ...)")[0], "a list of terms")
        model, pairs = self._model(command), []
        for item, term in zip(items, self._script.terms_of(items), strict=True):
            pairs.append(f"({format_syntax(item)} {model.value(term)})")
        return f"({' '.join(pairs)})"

    def _get_info(self, command: Brackets) -> str:
        keyword = _keyword(operands(command, ":keyword")[0])
        if keyword == ":all-statistics":
            return f"(:checks {self._checks} :time {self._seconds:.3f})"
        if keyword == ":assertion-stack-levels":
            return f"({keyword} {self._script.levels})"
        if keyword == ":reason-unknown":
            if self._last is None or self._last.answer != "unknown":
                raise error_at(command, "the last answer was not unknown")
            return f"({keyword} {format_string(self._last.reason)})"
        return f"({keyword} {_FIXED_INFORMATION[keyword]})" if keyword in _FIXED_INFORMATION else UNSUPPORTED

    def _get_option(self, command: Brackets) -> str:
        return self._options.get(_keyword(operands(command, ":keyword")[0]), UNSUPPORTED)

    def _set_option(self, command: Brackets) -> str | None:
        name, value = operands(command, ":keyword", "value")
        keyword, text = _keyword(name), format_syntax(value)
        if keyword not in self._options:
            return None if keyword.startswith(":produce-") and text == "false" else UNSUPPORTED
        if keyword == ":regular-output-channel" and text != _OPTIONS[keyword]:
            return UNSUPPORTED
        if keyword in _TRUTH_OPTIONS:
            truth_of(value)
        elif keyword in _TIME_LIMITS:
            numeral_of(value)
        self._options[keyword] = text
        self._script.has_global_declarations = self._options[":global-declarations"] == "true"
        return None

    def _reset(self, command: Brackets) -> None:
        operands(command)
        self._script, self._options, self._last = Script(), dict(_OPTIONS), None

    def _exit(self, command: Brackets) -> None:
        operands(command)
        self.has_exited = True


def _keyword(item: Syntax) -> str:
    if not word_of(item).startswith(":"):
        raise error_at(item, f"expected a keyword, found {brief(item)}")
    return word_of(item)


def _echo(command: Brackets) -> str:
    (text,) = operands(command, "string")
    if not isinstance(text, Word) or text.kind != "string":
        raise error_at(text, f"expected a string, found {brief(text)}")
    return format_string(text.text)


def _set_info(command: Brackets) -> None:
    _keyword(operands(Brackets(command.items[:2], command.line), ":keyword")[0])


def _set_logic(command: Brackets) -> None:
    """Programs often name a wider logic than they use, so it is the terms that are refused."""
    symbol_of(operands(command, "logic")[0])
