"""The `umbridge` adapter: a model behind a UM-Bridge server."""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, JsonValue

from tailquad_adapters.adapter import AdapterWithInputs, Launch
from tailquad_adapters.python.adapter import read_answer
from tailquad_adapters.templated import OutputName
from tailquad_adapters.umbridge import call_server


class UmBridgeModel(AdapterWithInputs):
    adapter: Literal["umbridge"]
    url: str = Field(pattern=r"^https?://\S+$", max_length=1000)
    name: str = Field("forward", max_length=200)
    outputs: list[OutputName] = Field(min_length=1, max_length=10_000)
    """A name for each number that the model gives, or for each of its vectors."""
    config: dict[str, JsonValue] = {}  # noqa: RUF012

    inputs_by_position = True

    def check(self, files: Mapping[str, Path], variables: Collection[str]) -> Collection[str]:
        super().check(files, variables)
        return self.outputs

    def prepare(self, folder: Path, inputs: Mapping[str, float], program: Sequence[str]) -> Launch:
        request = self.model_dump(include={"url", "name", "outputs", "config"})
        request["values"] = np.hstack(list(self.own_inputs(inputs).values())).tolist()
        (folder / call_server.REQUEST).write_text(json.dumps(request))
        command = [*program, "-I", "-S", call_server.__file__]
        return Launch(command, waiting_pattern=call_server.QUEUEING, longest_wait=math.inf)

    def read(self, folder: Path, exit_code: int) -> Mapping[str, Any]:
        return read_answer(folder, exit_code)
