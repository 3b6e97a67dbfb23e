"""The `calculix` adapter."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from tailquad_adapters.adapter import LOG, Launch, Reading
from tailquad_adapters.decks.calculix import log, parameters
from tailquad_adapters.decks.calculix.results import CalculixResults
from tailquad_adapters.decks.deck import JOB, DeckModel
from tailquad_adapters.readers.text import read_output_file
from tailquad_adapters.templated import files_in, read_each


class CalculixModel(DeckModel):
    adapter: Literal["calculix"]

    SOURCES = ("dat", "frd")

    def prepare(self, folder: Path, inputs: Mapping[str, float], program: Sequence[str]) -> Launch:
        before = self.fill(folder, inputs)
        included = self.with_includes(self.template[:1], files_in(folder))[1:]
        deck = (folder / self.template[0]).replace(folder / f"{JOB}.inp")
        parameters.substitute(deck, [folder / name for name in included])
        return Launch([*program, "-i", JOB], {"OMP_NUM_THREADS": str(self.cpus)}, before=before, watched=log.WATCHED)

    def read(self, folder: Path, exit_code: int) -> Reading:
        printed = read_output_file(folder, LOG)
        log.require_success(printed, exit_code)
        results = CalculixResults(folder, JOB)
        reading = read_each(self.outputs, lambda name, output: results.read(output))
        reading.warnings += log.warnings_in(printed)
        return reading
