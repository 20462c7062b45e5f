"""An .smt2 file, as the statement that its assertions cannot all hold."""

from exactopt.formats.smtlib.purification import purified
from exactopt.formats.smtlib.script import Query, Script, command_name, truth_of
from exactopt.formats.smtlib.syntax import CommandReader, error_at, word_of
from exactopt.formats.smtlib.translation import as_statement
from exactopt.trusted.model.problem import Problem

_ADVICE = "`exactopt smt` answers such a script"


def parse_smtlib(text: str) -> Problem:
    query = only_query(text)
    problem = as_statement(purified(query))
    return problem._replace(helpers=frozenset(range(len(query.variables), len(problem.variables))))


def only_query(text: str) -> Query:
    """That of the one check-sat, or else of the end."""
    reader, script, query = CommandReader([text]), Script(), None
    while (command := reader.next_command()) and (name := command_name(command)) != "exit":
        if name in ("check-sat", "check-sat-assuming"):
            if query is not None:
                raise error_at(command, f"a second {name} asks about another statement; {_ADVICE}")
            query = script.query(command)
        elif name == "assert" and query is not None:
            raise error_at(command, f"an assertion after check-sat is no part of its statement; {_ADVICE}")
        elif name == "reset":
            script = Script()
        elif name == "set-option":
            if len(command.items) == 3 and word_of(command.items[1]) == ":global-declarations":
                script.has_global_declarations = truth_of(command.items[2])
        elif name not in ("set-logic", "set-info", "echo") and not name.startswith("get-"):
            script.run(command)
    return query or script.query()
