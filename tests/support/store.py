"""Driving stored studies from a test, with no coordinator's process and no Ray."""

from contextlib import closing, contextmanager

from tailquad.local_home import store_bundle
from tailquad_adapters.outcome import Outcome
from tailquad_service.coordinator.advance import advance
from tailquad_service.operations.operations import Operations
from tailquad_service.settings import Settings
from tailquad_service.store import evaluations
from tailquad_service.store.rows import RunValues
from tailquad_service.store.schema import OPEN
from tailquad_study.definition.bundle import load_bundle
from tailquad_study.definition.study import parse_study
from tailquad_study.results.result import ACTIVE
from tailquad_study.runs.judging import judge


@contextmanager
def open_operations(home, url=None, **settings):
    operations = Operations(Settings(home=home, database_url=url, **settings))
    with closing(operations.database):
        yield operations


def submit(operations, study):
    return store_bundle(operations, load_bundle(study), fresh=True)[0]


def open_runs(operations, study_id):
    with operations.database.read() as connection:
        return evaluations.all_of(connection, study_id, RunValues, status=OPEN)


def answer(operations, study_id, runs, model):
    study = parse_study(operations.definition(study_id).study)
    judged = [judge(study, run.number, run.inputs, Outcome("done", {run.number: model(run.inputs)})) for run in runs]
    with operations.database.write() as connection:
        evaluations.finish(connection, study_id, judged, None)


def run_to_end(operations, study_id, model=None):
    """`model` stands in for the workers."""
    while operations.status(study_id).status in ACTIVE:
        if runs := open_runs(operations, study_id):
            answer(operations, study_id, runs, model)
        advance(operations.database, study_id)
    return operations.status(study_id)
