"""The flags that give each request to a language model its lengths."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream._notices import Notice
from hurstream.cli.output.terminal import warn

if TYPE_CHECKING:
    from hurstream.traces.exports.tokens import Lengths

# As Mooncake's, Azure's and BurstGPT's traces and the usual APIs name them.
_PROMPTS = ("input_length", "ContextTokens", "Request tokens", "input_tokens", "prompt_tokens")
_ANSWERS = (
    "output_length",
    "GeneratedTokens",
    "Response tokens",
    "output_tokens",
    "completion_tokens",
)


@dataclass(frozen=True)
class TokenOptions:
    input_tokens: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTHS",
            help="Each prompt's tokens: 512, 100-2000, 128:3,2048:1 or lognormal:MEAN,STD[,MOST]. "
            "By default the log's, for its twin, or else about 1000.",
        ),
    ] = None
    output_tokens: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTHS", help="Each answer's tokens. By default the log's, or else about 200."
        ),
    ] = None
    tokens_from: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Draw both lengths from the rows of a request trace."),
    ] = None

    def heeded(self, roles: Mapping[str, str]) -> dict[str, str]:
        """Of a spec's marks by role, the tokens that no flag overrules."""
        given = {"input_tokens": self.input_tokens, "output_tokens": self.output_tokens}
        free = [role for role, flag in given.items() if flag is None and self.tokens_from is None]
        if heeded := {role: roles[role] for role in free if role in roles}:
            return heeded
        return {"tokens": roles["tokens"]} if len(free) == 2 and "tokens" in roles else {}

    def lengths(self, seed: int) -> "Lengths":
        from hurstream.traces.exports import tokens

        if self.tokens_from is None:
            prompts = tokens.DEFAULT_INPUT if self.input_tokens is None else self.input_tokens
            answers = tokens.DEFAULT_OUTPUT if self.output_tokens is None else self.output_tokens
            return tokens.drawn_lengths(
                seed,
                tokens.parse_lengths(prompts, "--input-tokens"),
                tokens.parse_lengths(answers, "--output-tokens"),
            )
        if self != TokenOptions(tokens_from=self.tokens_from):
            raise ValueError("--tokens-from gives both lengths: leave the other token flags out")
        from hurstream.traces.read import read_columns

        columns = read_columns(self.tokens_from, _PROMPTS, _ANSWERS)
        sent = (columns[0] > 0) & (columns[1] > 0)
        if not sent.any() or any(((at < 0) | (at > tokens.MAX_TOKENS)).any() for at in columns):
            raise ValueError(
                f"{self.tokens_from} must have rows of lengths from 1 to {tokens.MAX_TOKENS:,}"
            )
        if empty := len(sent) - int(sent.sum()):
            rows = f"{empty:,} of the {len(sent):,} rows of {self.tokens_from}"
            warn([Notice("no_tokens", f"left out {rows}, which have no tokens in or none out")])
        return tokens.recorded_lengths(seed, *(column[sent].tolist() for column in columns))
