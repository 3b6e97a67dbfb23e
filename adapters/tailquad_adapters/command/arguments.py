"""A command as a list of words, which no shell reads. A word may hold placeholders."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from tailquad_adapters.adapter import check_file_name
from tailquad_adapters.formulas.template import Template


def _is_a_list(command: Any) -> Any:
    if isinstance(command, str):
        raise ValueError('give a list, such as ["./solve", "in.txt"]; no shell reads the command')
    if isinstance(command, list) and any(isinstance(word, str) and "\0" in word for word in command):
        raise ValueError("an argument cannot hold a null character")
    if isinstance(command, list) and command and isinstance(command[0], str) and not command[0].strip():
        raise ValueError("the command's first word must name a program")
    return command


def own_program(command: Sequence[str]) -> str | None:
    """The program's name among the model's files, if the command starts with a relative path."""
    return check_file_name(command[0]) if "/" in command[0] and not command[0].startswith("/") else None


def _program_is_inside(command: list[str]) -> list[str]:
    own_program(command)
    return command


Command = Annotated[
    list[str], Field(min_length=1, max_length=1000), BeforeValidator(_is_a_list), AfterValidator(_program_is_inside)
]


def names_in(command: Sequence[str]) -> set[str]:
    return {name for word in command for name in Template(word.encode()).names}


def check_placeholders(command: Sequence[str], variables: Collection[str], key: str) -> None:
    for index, word in enumerate(command):
        try:
            Template(word.encode()).require_known(variables)
        except ValueError as error:
            raise ValueError(f"model.{key}[{index}]: {str(error).removeprefix('line 1: ')}") from None


def filled(words: Sequence[str], inputs: Mapping[str, float]) -> list[str]:
    return [Template(word.encode()).render(inputs).decode() for word in words]
