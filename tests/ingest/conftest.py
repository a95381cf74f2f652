"""A project in a temporary folder, read with or without Great Expectations."""

import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pytest

from ultimo.config import load_config
from ultimo.expectations.flagged import flagged_rows, row_observations
from ultimo.expectations.reconciliation import account_for, reconcile
from ultimo.expectations.row_checks import flag_rows
from ultimo.expectations.triangle_checks import triangle_observations
from ultimo.flows.pipeline import ingest
from ultimo.ingest.loading import Intake
from ultimo.ingest.triangles.building import build_segments


class Direct:
    def call(self, step, *args, **kwargs):
        return step(*args, **kwargs)


@dataclass
class Reading:
    segments: dict
    found: dict
    flagged: list
    rows: list

    def cells(self, measure="paid", basis="cumulative", line=None):
        """The past cells, a list an origin, with None for unknown."""
        (segment,) = (s for (_, name), s in self.segments.items() if line in (None, name))
        values = getattr(segment.triangles[measure], basis)
        return [
            [None if value != value else value for value in row[past].tolist()]
            for row, past in zip(values, segment.grid.past, strict=True)
        ]


class Project:
    def __init__(self, folder):
        self.folder = folder / "project"
        self.folder.mkdir()

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def configure(self, toml, valuation="2022-12-31"):
        return load_config(self.write("ultimo.toml", f"valuation_date = {valuation}\n{toml}"))

    def workspace(self):
        return Path(tempfile.mkdtemp(dir=self.folder.parent))

    def ingest(self, toml, valuation="2022-12-31"):
        return ingest(self.configure(toml, valuation), Direct(), self.workspace())

    def read(self, toml, valuation="2022-12-31"):
        """Everything up to the suites, which are slow. Every reading must reconcile."""
        intake = Intake(self.configure(toml, valuation), self.workspace())
        with closing(intake.database):
            intake.load(lambda name: None)
            flag_rows(intake)
            flagged = flagged_rows(intake)
            built = build_segments(intake)
            segments, found = built.segments, built.observations
            accounts = [account_for(intake, loaded) for loaded in intake.sources]
            found += row_observations(intake, flagged) + triangle_observations(intake, segments)
            found += reconcile(intake, accounts)
        faults = {seen.check: seen.message for seen in found if seen.value > seen.limit}
        assert not [message for check, message in faults.items() if "reconcile" in check]
        by_name = {(segment.portfolio, segment.line): segment for segment in segments}
        return Reading(by_name, faults, flagged, [account.rows for account in accounts])


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
